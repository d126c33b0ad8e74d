//! An example to copy: drives an update from an async task, under any executor.
//!
//! The processor has no async code. It hands control back at each [`Step`], and the task awaits in
//! between.

#![no_std]

use core::future::poll_fn;
use core::task::Poll;

use embedded_io_async::Read;
use suit_processor::{Download, Error, FetchEnd, Request, Step, Steps, Stop, Storage};

/// Where resources come from, such as an HTTP or CoAP client.
pub trait Network {
    /// The body of the resource from `request.offset` on, or `None` if it cannot be reached.
    fn open(&mut self, request: &Request<'_>) -> impl Future<Output = Option<impl Read>>;
}

/// Runs `update`, such as that of `Device::stage`, and lets other tasks run between its steps.
///
/// After [`Stop::Waiting`], call again when the event may have come.
/// Cancelling the future is as safe as a power cut.
pub async fn drive<'a, U: Steps<'a>>(
    update: &mut U,
    network: &mut impl Network,
    chunk: &mut [u8],
) -> Result<Stop, Error<<U::Storage as Storage>::Error>> {
    loop {
        match update.step()? {
            Step::Fetch(request) => {
                let end = match network.open(&request).await {
                    Some(body) => download(body, update, chunk).await,
                    None => FetchEnd::Interrupted,
                };
                update.end_fetch(end);
            }
            Step::Wait => return Ok(Stop::Waiting),
            Step::Done => return Ok(Stop::Done),
            _ => yield_now().await,
        }
    }
}

async fn download(mut body: impl Read, sink: &mut impl Download, chunk: &mut [u8]) -> FetchEnd {
    loop {
        match body.read(chunk).await {
            Ok(0) => return FetchEnd::Complete,
            Ok(count) if sink.push(&chunk[..count]) => {}
            _ => return FetchEnd::Interrupted,
        }
    }
}

async fn yield_now() {
    let mut has_yielded = false;
    poll_fn(|context| {
        if core::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
