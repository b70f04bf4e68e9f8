//! Measures whether the daemon's memory stays flat while it is sent twice as many queries as it can
//! answer.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use seine_engine::Output;
use seine_models::workload::progress_bar;
use serde::Serialize;

use super::setup::{RING, ServingSetup};
use crate::daemon::client::{CheckedRequest, KeepAliveClient, RequestOutcome};
use crate::daemon::{DaemonProcess, load};
use crate::report::MarkdownTable;

/// More connections than the daemon admits requests, so that the excess reaches it and is refused.
const CONNECTIONS: usize = 640;
const TICKS_A_SECOND: u32 = 20;
/// The seconds over which the daemon's capacity is estimated.
const WINDOW: usize = 10;
const ROWS: usize = 10;

/// The daemon's memory while it is sent twice the queries that it answers
#[derive(Debug, clap::Args)]
pub(super) struct OverloadExperiment {
    /// How long it lasts
    #[arg(long, default_value_t = 600)]
    seconds: usize,
    /// The matches that every other query counts, which sets the work for each request
    #[arg(long, default_value_t = 30_000)]
    limit: u64,
}

/// What happened in one second of the overload.
#[derive(Serialize)]
struct OverloadSample {
    /// How many requests were answered, timed out and were refused.
    outcomes: [u64; 3],
    resident_bytes: f64,
}

/// The number of requests with each [`RequestOutcome`] since the last sample.
type OutcomeCounters = [AtomicU64; 3];

impl OverloadExperiment {
    pub(super) fn run(&self, setup: &ServingSetup<'_>) -> Result<()> {
        let daemon = setup.start("")?;
        let ring = setup.checked_request(RING, Output::Count, self.limit)?;
        let requests: Vec<CheckedRequest> = (setup.easy_requests(Output::Matches)?.into_iter())
            .flat_map(|listing| [listing, ring.clone()])
            .collect();
        let capacity = load::max_throughput(daemon.address, &requests, 8, Duration::from_secs(3))?;

        let counters = OutcomeCounters::default();
        let (to_send, queue) = mpsc::channel();
        let queue = Mutex::new(queue);
        let send_each = || {
            let mut client = KeepAliveClient::new(daemon.address);
            let next = || queue.lock().ok()?.recv().ok();
            while let Some(number) = next() {
                let outcome = client.query(&requests[number % requests.len()])?;
                counters[outcome as usize].fetch_add(1, Relaxed);
            }
            anyhow::Ok(())
        };
        let samples = thread::scope(|scope| {
            let senders: Vec<_> = (0..CONNECTIONS).map(|_| scope.spawn(send_each)).collect();
            let have_failed = || senders.iter().any(|sender| sender.is_finished());
            let samples = self.drive(&daemon, capacity, to_send, &counters, have_failed);
            for sender in senders {
                sender.join().map_err(|_| anyhow!("a client panicked"))??;
            }
            samples
        })?;
        setup
            .report
            .publish("serving-overload", &table(&samples), &samples)
    }

    /// Hands the senders twice as many requests as the daemon has lately served, and takes a sample
    /// each second. Its capacity is estimated anew, since it changes with whatever else the machine
    /// does.
    fn drive(
        &self,
        daemon: &DaemonProcess,
        mut capacity: f64,
        to_send: mpsc::Sender<usize>,
        counters: &OutcomeCounters,
        have_failed: impl Fn() -> bool,
    ) -> Result<Vec<OverloadSample>> {
        let bar = progress_bar(self.seconds);
        let (mut samples, mut due, mut sent) = (Vec::<OverloadSample>::new(), 0.0, 0);
        while samples.len() < self.seconds {
            for _ in 0..TICKS_A_SECOND {
                due += 2.0 * capacity / f64::from(TICKS_A_SECOND);
                while (sent as f64) < due {
                    to_send.send(sent)?;
                    sent += 1;
                }
                thread::sleep(Duration::from_secs(1) / TICKS_A_SECOND);
            }
            ensure!(!have_failed(), "a client failed");
            samples.push(OverloadSample {
                outcomes: counters.each_ref().map(|count| count.swap(0, Relaxed)),
                resident_bytes: daemon.metric("seine_resident_memory_bytes")?,
            });
            if let Some(window) = samples.last_chunk::<WINDOW>() {
                let served = total(window, RequestOutcome::Answered)
                    + total(window, RequestOutcome::TimedOut);
                capacity = (served as f64 / WINDOW as f64).max(1.0);
            }
            bar.inc(1);
        }
        Ok(samples)
    }
}

fn total(samples: &[OverloadSample], outcome: RequestOutcome) -> u64 {
    (samples
        .iter()
        .map(|sample| sample.outcomes[outcome as usize]))
    .sum()
}

fn table(samples: &[OverloadSample]) -> MarkdownTable {
    let mut table =
        MarkdownTable::new(&["Until", "Answered", "Timed out", "Refused", "Peak memory"]);
    let mut seconds = 0;
    for period in samples.chunks(samples.len().div_ceil(ROWS).max(1)) {
        seconds += period.len();
        let peak = (period.iter().map(|sample| sample.resident_bytes)).fold(0.0, f64::max);
        let outcomes = [
            RequestOutcome::Answered,
            RequestOutcome::TimedOut,
            RequestOutcome::Refused,
        ];
        let mut row = vec![format!("{seconds} s")];
        row.extend(outcomes.map(|outcome| total(period, outcome).to_string()));
        row.push(format!("{:.1} MiB", peak / f64::from(1 << 20)));
        table.row(&row);
    }
    table
}
