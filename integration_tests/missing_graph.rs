//! Tests that an instance which lacks one of its group's graphs leaves the queries to the others,
//! and that neither an empty store nor a mistyped name stops a group.

use serde_json::json;

use crate::support::TestFolder;
use crate::support::broker::PARTITIONS;
use crate::support::hub::{add_two_edges, fresh_version_and_edges, version_and_edges};
use crate::support::replicas::{
    await_ready, await_unready, folder_with_graphs, folder_with_groups, mock_with_updates, publish,
    publish_batches, ready, start, start_with, with_hub,
};

const MISTYPED: &str = r#"{"graph":"typo","changes":[]}"#;

#[test]
fn an_instance_that_lacks_a_graph_takes_no_queries_and_catches_up_once_it_is_imported() {
    let broker = mock_with_updates();
    let whole = ready(start(&broker, folder_with_graphs(), ""));
    whole.await_metric("seine_kafka_partitions", 2);
    let lacking = start(&broker, folder_with_groups(), "");
    await_unready(&lacking, "has graphs that this one lacks: g;");

    // One batch is chunked, and both instances apply the batch for `groups` between the others.
    let for_groups = r#"{"graph":"groups","changes":[]}"#;
    publish(&broker, [&add_two_edges(0, 0), for_groups, MISTYPED]);
    (whole.send("POST /v1/graphs/g/updates", &add_two_edges(1, 300_000))).accepted();
    let request = json!({"graph": "g", "pattern": "(a)-->(b)", "output": "count"});
    (0..PARTITIONS).for_each(|partition| broker.send(partition, [request.clone()]));
    let results = broker.results();
    assert_eq!(
        [results.next(), results.next()].map(|it| it.json["count"].clone()),
        [4, 4]
    );
    lacking.await_metric("seine_updates_skipped_total", 3);
    assert_eq!(whole.get("/readyz").status, 200);

    let mut folder = with_hub(lacking.kill());
    publish_batches(&broker, [2]);
    for _ in 0..2 {
        let daemon = ready(start(&broker, folder, ""));
        assert_eq!(version_and_edges(&daemon), (4, 6));
        assert_eq!(daemon.get("/v1/graphs/groups").json()["version"], 2);
        folder = daemon.kill();
    }
}

#[test]
fn an_earlier_instance_gives_way_when_the_graph_of_a_later_one_is_updated() {
    let broker = mock_with_updates();
    let lacking = ready(start(&broker, folder_with_groups(), ""));
    lacking.await_metric("seine_kafka_partitions", 2);
    let other_group = ready(start_with(&broker, folder_with_groups(), "group = 'other'"));
    let whole = ready(start(&broker, folder_with_graphs(), ""));
    lacking.await_log("another instance has the graph g");
    assert_eq!(lacking.get("/readyz").status, 200);

    publish_batches(&broker, [0]);
    await_unready(&lacking, "lacks: g;");
    lacking.await_metric("seine_kafka_partitions", 0);
    whole.await_metric("seine_kafka_partitions", 2);
    assert_eq!(other_group.get("/readyz").status, 200);

    lacking.send("PUT /v1/graphs/g", "hub x\n").accepted();
    await_ready(&lacking);
    lacking.await_metric("seine_kafka_partitions", 1);
}

#[test]
fn a_first_empty_instance_is_ready_until_the_topic_shows_that_it_lacks_a_graph() {
    let broker = mock_with_updates();
    publish(&broker, [MISTYPED]);
    let daemon = ready(start(&broker, TestFolder::new(), ""));
    for _ in 0..3 {
        assert_eq!(
            daemon.send("POST /v1/graphs/typo/updates", MISTYPED).status,
            404
        );
    }
    assert_eq!(daemon.metric("seine_updates_skipped_total"), Some(1));
    assert_eq!(daemon.get("/readyz").status, 200);

    publish_batches(&broker, 0..2);
    await_unready(&daemon, "has changes for the graph g");
    let daemon = start(&broker, daemon.kill(), "");
    await_unready(&daemon, "has changes for the graph g");
    // The upload takes the place of all that came before it.
    daemon.send("PUT /v1/graphs/g?format=empty", "").accepted();
    publish(&broker, [MISTYPED, MISTYPED, &add_two_edges(2, 0)]);
    let daemon = ready(start(&broker, ready(daemon).kill(), ""));
    assert_eq!(fresh_version_and_edges(&daemon), (2, 2));
}
