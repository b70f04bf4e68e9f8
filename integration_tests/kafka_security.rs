//! Tests the daemon on Apache Kafka through TLS, SCRAM and ACLs, and that it names each right that
//! it lacks.

use serde_json::json;

use crate::support::broker::TestBroker;
use crate::support::certificate::self_signed;
use crate::support::hub::{add_two_edges, fresh_version_and_edges};
use crate::support::replicas::{
    UPDATES, await_ready, await_unready, folder_with_graphs, publish_batches, start,
};
use crate::support::{TestFolder, eventually};

/// A broker whose usual port is for the test, which may do anything, and whose spare port wants TLS
/// and a password. Also gives the lines with which the user `seine` connects to that port.
fn secured_broker(secrets: &TestFolder) -> (TestBroker, String) {
    let (key, certificate) = self_signed().unwrap();
    let [key, certificate] = [key.private_key_to_pem_pkcs8(), certificate.to_pem()]
        .map(|pem| String::from_utf8(pem.unwrap()).unwrap());
    secrets.write("broker.pem", &(key + &certificate));
    secrets.write("trusted.pem", &certificate);
    let [keystore, trusted] =
        ["broker.pem", "trusted.pem"].map(|it| secrets.path(it).display().to_string());
    let broker = TestBroker::apache_with(1, |port| {
        let (controller, secured) = (port + 1, port + 2);
        format!(
            "listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller},SASL_SSL://127.0.0.1:{secured}
             ssl.keystore.type=PEM
             ssl.keystore.location={keystore}
             sasl.enabled.mechanisms=SCRAM-SHA-512
             listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
             authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
             super.users=User:ANONYMOUS"
        )
    });
    let user = "--alter --user seine --add-config SCRAM-SHA-512=[password=sesame]";
    broker
        .cluster()
        .run_tool("org.apache.kafka.tools.ConfigCommand", user);
    let login = format!(
        "'security.protocol' = 'sasl_ssl'\n'ssl.ca.location' = '{trusted}'\n\
         'sasl.mechanism' = 'SCRAM-SHA-512'\n'sasl.username' = 'seine'\n'sasl.password' = 'sesame'"
    );
    (broker, login)
}

#[test]
#[ignore = "needs Apache Kafka"]
fn each_missing_right_is_named_and_the_daemon_goes_on_once_it_is_granted() {
    let secrets = TestFolder::new();
    let (mut broker, login) = secured_broker(&secrets);
    broker.daemon_address = broker.cluster().spare_address();
    let change_acl = |change: &str, operation: &str, resource: &str| {
        let arguments = format!(
            "{change} --force --allow-principal User:seine --operation {operation} {resource}"
        );
        (broker.cluster()).run_tool("org.apache.kafka.tools.AclCommand", &arguments);
    };
    let grant = |operation, resource| change_acl("--add", operation, resource);
    let revoke = |operation, resource| change_acl("--remove", operation, resource);
    broker.topics().create(UPDATES, 1, 1, &[]);
    publish_batches(&broker, [0]);
    grant("Write", "--topic seine.results");

    let intruder = start(
        &broker,
        folder_with_graphs(),
        &login.replace("sesame", "wrong"),
    );
    intruder.await_log("SASL authentication error");
    assert_eq!(intruder.get("/readyz").status, 503);

    let mut daemon = start(&broker, intruder.kill(), &login);
    await_unready(&daemon, "Read on the Kafka topic seine.queries");
    // With Describe alone, only a fetch shows that Read is missing.
    grant(
        "Describe",
        "--topic seine. --resource-pattern-type prefixed",
    );
    await_unready(&daemon, "Read on the Kafka topic seine.updates");
    grant("Read", "--topic seine.updates");
    daemon.await_log("Create on the Kafka topic seine.models");
    await_unready(&daemon, "Read on the Kafka group seine");
    grant("Read", "--group seine");
    await_unready(&daemon, "Read on the Kafka topic seine.queries");
    grant("Read", "--topic seine.queries");
    await_ready(&daemon);
    daemon.await_log("DescribeConfigs on the Kafka topic seine.updates");

    let change = || daemon.send("POST /v1/graphs/g/updates", &add_two_edges(1, 0));
    assert!(
        change()
            .body
            .contains("Write on the Kafka topic seine.updates")
    );
    grant("Write", "--topic seine.updates");
    // An ACL reaches the broker a moment after the controller has it.
    let receipt = eventually("the grant", || Some(change()).filter(|it| it.status == 200));
    assert_eq!(receipt.json()["graph_version"], 3);

    revoke("Read", "--topic seine.updates");
    publish_batches(&broker, [2]);
    await_unready(&daemon, "Read on the Kafka topic seine.updates");
    let request = json!({"graph": "g", "pattern": "(a)-->(b)", "output": "count"});
    assert_eq!(daemon.query(&request).status, 503);
    daemon.await_metric("seine_kafka_ready", 0);
    daemon.await_metric("seine_kafka_partitions", 0);
    broker.send(0, [request]);

    revoke("Write", "--topic seine.results");
    grant("Read", "--topic seine.updates");
    await_unready(&daemon, "Write on the Kafka topic seine.results");
    grant("Write", "--topic seine.results");
    assert_eq!(broker.results().next().json["count"], 6);
    await_ready(&daemon);
    assert_eq!(fresh_version_and_edges(&daemon), (4, 6));
    // The two that the test never granted: DescribeConfigs on the updates, and Create on the models.
    daemon.await_metric("seine_kafka_missing_rights", 2);
    daemon.stop();
    assert!(!daemon.log().contains("sesame"));
}
