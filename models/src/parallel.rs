//! Runs the independent jobs of a training on a given number of threads, with rayon.

use rayon::prelude::*;
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::ModelError;

/// The results of `job` for each index below `count`, in that order whatever the number of threads.
/// If jobs fail, the error is that of the lowest index.
///
/// With one thread, which is how a daemon trains, the jobs run on the calling thread, and so stay
/// under its priority, its CPU throttle and its CPU clock. Otherwise they run in a pool that lasts
/// for this call. Rayon's global pool is never used: it has a thread for every core, with the
/// priority of whichever thread happened to start it.
pub(crate) fn try_map<T: Send>(
    threads: usize,
    count: usize,
    job: impl Fn(usize) -> Result<T, ModelError> + Sync,
) -> Result<Vec<T>, ModelError> {
    let threads = threads.min(count);
    if threads > 1 {
        // Jobs differ widely in cost, so each is scheduled on its own.
        let jobs = (0..count).into_par_iter().with_max_len(1).map(&job);
        let run = |pool: &ThreadPool| pool.install(|| jobs.collect::<Vec<_>>());
        let builder = ThreadPoolBuilder::new().num_threads(threads);
        match builder.build_scoped(ThreadBuilder::run, run) {
            Ok(results) => return results.into_iter().collect(),
            Err(error) => tracing::warn!("training goes on with one thread: {error}"),
        }
    }
    (0..count).map(job).collect()
}

#[cfg(test)]
mod tests {
    //! Tests the order of the results, and which threads do the work.

    use std::sync::Barrier;
    use std::thread;

    use super::*;

    #[test]
    fn results_and_errors_come_in_the_order_of_the_jobs() {
        for threads in [0, 1, 3] {
            let results = try_map(threads, 100, Ok).unwrap();
            assert_eq!(results, Vec::from_iter(0..100));
            let failed = try_map(threads, 100, |at| match at < 40 {
                true => Ok(at),
                false => Err(ModelError::TooFewQueries(at)),
            });
            assert!(matches!(failed, Err(ModelError::TooFewQueries(40))));
        }
    }

    #[test]
    fn one_thread_is_the_callers_own() {
        let ids = try_map(1, 5, |_| Ok(thread::current().id())).unwrap();
        assert_eq!(ids, [thread::current().id(); 5]);
    }

    #[test]
    fn as_many_jobs_run_at_once_as_there_are_threads() {
        let barrier = Barrier::new(3);
        let pool_sizes = try_map(3, 3, |_| {
            barrier.wait();
            Ok(rayon::current_num_threads())
        });
        assert_eq!(pool_sizes.unwrap(), [3; 3]);
    }
}
