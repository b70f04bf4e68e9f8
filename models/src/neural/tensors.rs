//! Moves plain numbers into and out of burn's tensors, and compares a tensor with them.

use std::fmt::Display;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use burn::tensor::{Device, Tensor, TensorData};

use crate::ModelError;

/// The longest wait for a device's results. If an adapter is lost while wgpu waits for it, the
/// thread that would complete the read panics, and the read never ends.
const READ_TIMEOUT: Duration = Duration::from_secs(60);

/// A tensor on `device`, from its values in row-major order.
pub(crate) fn tensor<const D: usize>(
    values: Vec<f32>,
    shape: [usize; D],
    device: &Device,
) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), device)
}

/// A tensor's values in row-major order. It fails if the device does, or never answers.
pub(crate) fn read_tensor<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f32>, ModelError> {
    let failed = |cause: &dyn Display| ModelError::Device(cause.to_string());
    let data = block_on_within(READ_TIMEOUT, tensor.into_data_async())
        .ok_or_else(|| failed(&format_args!("it gave no answer in {READ_TIMEOUT:?}")))?
        .map_err(|error| failed(&error))?;
    data.try_into_vec_as().map_err(|error| failed(&error))
}

/// Waits for a future on this thread. `None` if the time runs out first.
fn block_on_within<T>(timeout: Duration, future: impl Future<Output = T>) -> Option<T> {
    let (mut future, start) = (pin!(future), Instant::now());
    let waker = Waker::from(Arc::new(ThreadWaker(thread::current())));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return Some(output);
        }
        thread::park_timeout(timeout.checked_sub(start.elapsed())?);
    }
}

/// Wakes the thread that is parked in [`block_on_within`].
struct ThreadWaker(Thread);

impl Wake for ThreadWaker {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// The loss of a regression. `targets` has one value for each estimate.
pub(crate) fn mean_squared_error(estimates: Tensor<2>, targets: Vec<f32>) -> Tensor<1> {
    let targets = tensor(targets, estimates.dims(), &estimates.device());
    (estimates - targets).square().mean()
}

#[cfg(test)]
mod tests {
    //! Tests the wait for a device.

    use std::future::{pending, poll_fn};
    use std::sync::OnceLock;

    use super::*;

    #[test]
    fn a_wait_ends_when_another_thread_answers_or_else_at_its_timeout() {
        let answer = OnceLock::new();
        let waited = thread::scope(|scope| {
            let answered = poll_fn(|context| {
                if let Some(&answer) = answer.get() {
                    return Poll::Ready(answer);
                }
                let (answer, waker) = (&answer, context.waker().clone());
                scope.spawn(move || {
                    answer.get_or_init(|| 7);
                    waker.wake();
                });
                Poll::Pending
            });
            block_on_within(Duration::MAX, answered)
        });
        assert_eq!(waited, Some(7));
        assert_eq!(
            block_on_within(Duration::from_millis(5), pending::<()>()),
            None
        );
    }
}
