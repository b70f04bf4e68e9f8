//! Metrics of the daemon as a whole: its configuration, its store and its process.

use metrics::{Counter, Gauge};

use super::define::define_metrics;
use super::family::GaugeFamily;

const RELOADS: &str = "Times that the configuration was read again, by outcome.";
const BACKUPS: &str = "Backups that were asked of the daemon, by outcome.";

define_metrics! {
    /// The metrics of configuration reloads, the store, backups and the process.
    SERVICE: ServiceMetrics {
        build: GaugeFamily<1> = ("seine_build_info", "version"), "Always 1; the label is the release.";
        start_time: Gauge = ("seine_start_time_seconds"), "When the daemon started, in seconds since 1970.";
        resident_bytes: Gauge = ("seine_resident_memory_bytes"), "Memory that the process holds.";
        reloads: Counter = ("seine_config_reloads_total", "outcome" => "applied"), RELOADS;
        failed_reloads: Counter = ("seine_config_reloads_total", "outcome" => "invalid"), RELOADS;
        config_valid: Gauge = ("seine_config_valid"), "1 unless the configuration was invalid when last read.";
        restart_needed: Gauge = ("seine_config_restart_needed"), "Changed settings that wait for a restart.";
        store_bytes: Gauge = ("seine_store_bytes"), "Disk space that the store takes.";
        store_free_bytes: Gauge = ("seine_store_free_bytes"), "Space that is left on the store's disk.";
        backups: Counter = ("seine_store_backups_total", "outcome" => "written"), BACKUPS;
        failed_backups: Counter = ("seine_store_backups_total", "outcome" => "failed"), BACKUPS;
    }
}
