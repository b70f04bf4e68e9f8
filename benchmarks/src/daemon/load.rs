//! Load generators: open-loop, with Poisson arrivals, and closed-loop, in which each connection
//! sends again as soon as it is answered.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde::Serialize;

use super::client::{CheckedRequest, KeepAliveClient};

/// The time that each query took, in seconds.
#[derive(Default, Serialize)]
pub(crate) struct Latencies(pub(crate) Vec<f64>);

impl Latencies {
    /// The time within which this share of the queries was answered.
    pub(crate) fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let rank = (share * sorted.len() as f64).ceil() as usize;
        sorted.get(rank.max(1) - 1).copied().unwrap_or(f64::NAN)
    }
}

/// The time until the next arrival of a Poisson process that has `rate` arrivals a second.
pub(crate) fn poisson_gap(random: &mut Pcg64, rate: f64) -> Duration {
    Duration::from_secs_f64(-(1.0 - random.random::<f64>()).ln() / rate)
}

/// Sends the requests in turn on one connection, at random moments, `rate` a second on average.
///
/// A request that has to wait for the answer before it is timed from when it was due. Otherwise a
/// stall would count once, and not for every query that would have met it, which is the error known
/// as coordinated omission.
pub(crate) fn poisson_latencies(
    address: SocketAddr,
    requests: &[CheckedRequest],
    rate: f64,
    time: Duration,
) -> Result<Latencies> {
    let (mut client, mut random) = (KeepAliveClient::new(address), Pcg64::seed_from_u64(1));
    let (mut due, mut latencies) = (Instant::now(), Latencies::default());
    let end = due + time;
    for request in requests.iter().cycle() {
        due += poisson_gap(&mut random, rate);
        if due >= end {
            break;
        }
        let start = due
            .checked_duration_since(Instant::now())
            .map_or(due, |wait| {
                thread::sleep(wait);
                Instant::now()
            });
        client.expect_answer(request)?;
        latencies.0.push(start.elapsed().as_secs_f64());
    }
    Ok(latencies)
}

/// Queries a second, when each connection asks again as soon as it is answered.
pub(crate) fn max_throughput(
    address: SocketAddr,
    requests: &[CheckedRequest],
    connections: usize,
    time: Duration,
) -> Result<f64> {
    let start = Instant::now();
    let ask = |client: &mut KeepAliveClient, number| {
        client.expect_answer(&requests[number % requests.len()])
    };
    let ((), answers) = with_background_load(address, connections, ask, || {
        thread::sleep(time);
        Ok(())
    })?;
    Ok(answers as f64 / start.elapsed().as_secs_f64())
}

/// Runs `work` while each of some connections calls `ask` again and again. Gives the result of
/// `work`, and the number of those calls.
pub(crate) fn with_background_load<T>(
    address: SocketAddr,
    connections: usize,
    ask: impl Fn(&mut KeepAliveClient, usize) -> Result<()> + Sync,
    work: impl FnOnce() -> Result<T>,
) -> Result<(T, usize)> {
    let is_done = AtomicBool::new(false);
    let repeat = |first: usize| {
        let mut client = KeepAliveClient::new(address);
        let mut numbers = (first..).take_while(|_| !is_done.load(Relaxed));
        numbers.try_fold(0, |asked, number| {
            ask(&mut client, number).map(|()| asked + 1)
        })
    };
    thread::scope(|scope| {
        let spawn = |first| scope.spawn(move || repeat(first));
        let threads: Vec<_> = (0..connections).map(spawn).collect();
        let outcome = work();
        is_done.store(true, Relaxed);
        let asked = threads
            .into_iter()
            .map(|thread| thread.join().expect("a client panicked"));
        Ok((outcome?, asked.sum::<Result<usize>>()?))
    })
}
