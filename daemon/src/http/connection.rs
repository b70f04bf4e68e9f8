//! Cuts off a client that does not read its answer.
//!
//! The server has no timeout for writing, and does not look at a body while its socket is full.
//! An unread answer would keep its place in the pipeline and its memory for ever. So a task watches
//! each connection, and shuts its socket when the client is late.

use std::any::Any;
use std::cell::Cell;
use std::net::{Shutdown, TcpStream};
use std::os::fd::AsFd;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use actix_web::body::{BodySize, BoxBody, MessageBody};
use actix_web::dev::Extensions;
use actix_web::web::Bytes;
use actix_web::{HttpRequest, rt};
use seine_ops::config::LiveConfig;
use seine_ops::metrics::HTTP;
use tokio::time::{Instant, sleep};

use super::deadline::TransferDeadline;

const CHECK_INTERVAL: Duration = Duration::from_millis(500);

struct ClientConnection {
    /// A second descriptor of the server's socket.
    socket: TcpStream,
    config: LiveConfig,
    deadline: Cell<TransferDeadline>,
    /// Set while it is the client, and not the daemon, that has something to do.
    waiting_since: Cell<Option<Instant>>,
    /// Whether a body is still to be taken.
    is_answering: Cell<bool>,
}

/// Starts watching a connection that was just accepted.
pub(super) fn monitor(socket: &dyn Any, data: &mut Extensions, config: &LiveConfig) {
    let socket = socket.downcast_ref::<rt::net::TcpStream>();
    let Some(Ok(socket)) = socket.map(|socket| socket.as_fd().try_clone_to_owned()) else {
        return;
    };
    let connection = Rc::new(ClientConnection {
        socket: socket.into(),
        config: config.clone(),
        deadline: TransferDeadline::new(&config.get().http).into(),
        waiting_since: None.into(),
        is_answering: false.into(),
    });
    HTTP.connections.increment(1);
    rt::spawn(cut_off_when_late(Rc::downgrade(&connection)));
    data.insert(connection);
}

async fn cut_off_when_late(connection: Weak<ClientConnection>) {
    loop {
        sleep(CHECK_INTERVAL).await;
        let Some(connection) = connection.upgrade() else {
            return;
        };
        let waited = connection.waiting_since.get().map(|since| since.elapsed());
        if waited.is_some_and(|waited| waited > connection.deadline.get().left()) {
            HTTP.slow_clients
                .increment(connection.is_answering.get().into());
            // It fails only if the client has gone already.
            let _ = connection.socket.shutdown(Shutdown::Both);
            return;
        }
    }
}

impl ClientConnection {
    fn stop_waiting(&self) -> TransferDeadline {
        let mut pace = self.deadline.get();
        if let Some(since) = self.waiting_since.take() {
            pace.waited_since(since);
        }
        self.deadline.set(pace);
        pace
    }

    fn wait(&self, pace: TransferDeadline) {
        self.deadline.set(pace);
        self.waiting_since.set(Some(Instant::now()));
    }

    fn restart_wait(&self, is_answering: bool) {
        self.is_answering.set(is_answering);
        self.wait(TransferDeadline::new(&self.config.get().http));
    }
}

impl Drop for ClientConnection {
    fn drop(&mut self) {
        HTTP.connections.decrement(1);
    }
}

/// The time in which the daemon works on a request, which does not count against the client.
pub(super) struct RequestInProgress(Option<Rc<ClientConnection>>);

impl RequestInProgress {
    pub(super) fn begin(request: &HttpRequest) -> Self {
        let connection = request.conn_data::<Rc<ClientConnection>>().cloned();
        if let Some(connection) = &connection {
            connection.stop_waiting();
        }
        Self(connection)
    }

    pub(super) fn answer(self, body: BoxBody) -> MonitoredBody {
        if let Some(connection) = &self.0 {
            connection.restart_wait(true);
        }
        MonitoredBody {
            body,
            connection: self.0,
        }
    }
}

/// A body that tells its connection how the client is getting on.
pub(super) struct MonitoredBody {
    body: BoxBody,
    connection: Option<Rc<ClientConnection>>,
}

impl MessageBody for MonitoredBody {
    type Error = <BoxBody as MessageBody>::Error;

    fn size(&self) -> BodySize {
        self.body.size()
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Self::Error>>> {
        let next = Pin::new(&mut self.body).poll_next(context);
        if let Some(connection) = &self.connection {
            let mut pace = connection.stop_waiting();
            match &next {
                Poll::Pending => {}
                Poll::Ready(Some(Ok(chunk))) => {
                    pace.moved(chunk.len());
                    connection.wait(pace);
                }
                // The server may still hold the last chunk.
                Poll::Ready(_) => connection.restart_wait(false),
            }
        }
        next
    }
}
