//! Disconnects a client that does not read its response, and closes connections that are idle.
//!
//! actix-web has no timeout for writing, and does not poll a body while its socket is full. An
//! unread response would keep its admission permit and its memory for ever. So a task monitors each
//! connection, and shuts the socket when the client's [`TransferDeadline`] passes.
//!
//! The same task applies `http.keep_alive_ms`. actix-web's own timer is fixed when the server
//! starts, and would let idle connections keep new ones out for all of that time.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::net::{Shutdown, TcpStream};
use std::os::fd::AsFd;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::sync::Arc;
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
use super::slots::{ConnectionSlot, ConnectionSlots};

const CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// While `http.max_connections` are open, one that has been idle this long is closed to make room.
/// One that was used more recently is likely to be used again just as it closes.
const IDLE_TO_GIVE_WAY: Duration = Duration::from_secs(5);

/// One client's connection, and how long the server has been waiting for that client.
struct ClientConnection {
    /// A second descriptor of the server's socket.
    socket: TcpStream,
    config: LiveConfig,
    deadline: Cell<TransferDeadline>,
    /// Set while the server waits for the client, and empty while the client waits for the server.
    waiting_since: Cell<Option<Instant>>,
    /// Whether the client has yet to read part of a response.
    is_answering: Cell<bool>,
    /// Set from the end of a response until the next request.
    idle_since: Cell<Option<Instant>>,
    slot: RefCell<ConnectionSlot>,
}

/// Starts monitoring a connection that was just accepted.
pub(super) fn monitor(
    socket: &dyn Any,
    data: &mut Extensions,
    config: &LiveConfig,
    slots: &Arc<ConnectionSlots>,
) {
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
        idle_since: None.into(),
        slot: slots.take().into(),
    });
    HTTP.connections.increment(1);
    rt::spawn(close_when_due(Rc::downgrade(&connection)));
    data.insert(connection);
}

async fn close_when_due(connection: Weak<ClientConnection>) {
    loop {
        sleep(CHECK_INTERVAL).await;
        let Some(connection) = connection.upgrade() else {
            return;
        };
        connection.close_if_idle();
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
    fn close_if_idle(&self) {
        let Some(idle) = self.idle_since.get().map(|since| since.elapsed()) else {
            return;
        };
        if idle >= self.config.get().http.keep_alive()
            || idle >= IDLE_TO_GIVE_WAY && self.slot.borrow_mut().give_way()
        {
            // The server may still hold the end of the last response. With only the reading half
            // shut, it sends that and then closes, if the client takes it in time.
            let _ = self.socket.shutdown(Shutdown::Read);
            self.idle_since.set(None);
            self.restart_wait(false);
        }
    }

    fn stop_waiting(&self) -> TransferDeadline {
        let mut deadline = self.deadline.get();
        if let Some(since) = self.waiting_since.take() {
            deadline.waited_since(since);
        }
        self.deadline.set(deadline);
        deadline
    }

    fn wait(&self, deadline: TransferDeadline) {
        self.deadline.set(deadline);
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

/// Marks the time from a request's head to the end of its response, after which the connection is
/// idle. The client's deadline stands still until the response is ready.
pub(super) struct RequestInProgress(Option<Rc<ClientConnection>>);

impl RequestInProgress {
    pub(super) fn begin(request: &HttpRequest) -> Self {
        let connection = request.conn_data::<Rc<ClientConnection>>().cloned();
        if let Some(connection) = &connection {
            connection.stop_waiting();
            connection.idle_since.set(None);
        }
        Self(connection)
    }

    /// Whether the connection may stay open after the response. One without a monitor may not,
    /// since nothing would ever close it.
    pub(super) fn keeps_alive(&self) -> bool {
        (self.0.as_ref()).is_some_and(|connection| connection.config.get().http.keep_alive_ms > 0)
    }

    pub(super) fn answer(self, body: BoxBody) -> MonitoredBody {
        if let Some(connection) = &self.0 {
            connection.restart_wait(true);
        }
        MonitoredBody {
            body,
            request: self,
        }
    }
}

/// The end of a response is noted here, because the server never polls an empty body.
impl Drop for RequestInProgress {
    fn drop(&mut self) {
        if let Some(connection) = &self.0 {
            connection.stop_waiting();
            connection.idle_since.set(Some(Instant::now()));
        }
    }
}

/// A response body that extends its connection's deadline each time the client takes a chunk.
pub(super) struct MonitoredBody {
    body: BoxBody,
    request: RequestInProgress,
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
        if let Some(connection) = &self.request.0 {
            let mut deadline = connection.stop_waiting();
            if let Poll::Ready(Some(Ok(chunk))) = &next {
                deadline.moved(chunk.len());
                connection.wait(deadline);
            }
        }
        next
    }
}
