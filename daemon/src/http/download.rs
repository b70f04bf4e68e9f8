//! Streams a large response, such as a graph or a backup, while it is being written.

use std::io::{self, BufWriter, Write};
use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::body::{BodySize, MessageBody};
use actix_web::web::Bytes;
use actix_web::{HttpResponse, rt};
use tokio::sync::mpsc;

use super::reply::CHUNK_BYTES;

/// Chunks that the writer may be ahead of the client.
const CHUNKS_AHEAD: usize = 4;

/// Runs `write` on a thread of its own, at the client's pace.
///
/// A write fails once the client has gone. If `write` fails, the connection is closed before the
/// body's end, so the client cannot take a part for the whole.
pub(super) fn download(
    content_type: &'static str,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> HttpResponse {
    let (sender, receiver) = mpsc::channel(CHUNKS_AHEAD);
    rt::task::spawn_blocking(move || {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, DownloadWriter(sender.clone()));
        match write(&mut out).and_then(|()| out.flush()) {
            Ok(()) => drop(sender.blocking_send(None)),
            Err(_) if sender.is_closed() => {}
            Err(error) => tracing::error!("a download failed: {error}"),
        }
    });
    HttpResponse::Ok()
        .content_type(content_type)
        .body(DownloadBody(receiver))
}

/// Passes what is written to the [`DownloadBody`], in chunks. The end is marked by `None`, because
/// the channel also closes when the writer fails or panics.
struct DownloadWriter(mpsc::Sender<Option<Bytes>>);

impl Write for DownloadWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK_BYTES)];
        // An empty chunk would end the body.
        if !chunk.is_empty() {
            (self.0.blocking_send(Some(Bytes::copy_from_slice(chunk))))
                .map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
        Ok(chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The response body of a download: the chunks that the writing thread sends.
struct DownloadBody(mpsc::Receiver<Option<Bytes>>);

impl MessageBody for DownloadBody {
    type Error = io::Error;

    fn size(&self) -> BodySize {
        BodySize::Stream
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Bytes>>> {
        self.0.poll_recv(context).map(|next| match next {
            Some(chunk) => chunk.map(Ok),
            None => Some(Err(io::Error::other("the download was cut short"))),
        })
    }
}
