//! Metrics of the HTTP server.

use metrics::{Counter, Gauge};

use super::define::define_metrics;
use super::family::CounterFamily;

define_metrics! {
    /// The metrics of HTTP connections and responses.
    HTTP: HttpMetrics {
        responses: CounterFamily<2> = ("seine_http_responses_total", "route", "code"), "HTTP responses, by the route's pattern and the status code.";
        connections: Gauge = ("seine_http_connections"), "HTTP connections that are open.";
        slow_clients: Counter = ("seine_http_slow_clients_total"), "Clients that were cut off for sending or reading too slowly.";
    }
}
