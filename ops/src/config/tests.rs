//! Tests of merging, validating and showing the configuration.

use super::*;

fn merge(toml: &str, variables: &[(&str, &str)]) -> Result<Config, ConfigError> {
    let variables = variables
        .iter()
        .map(|(name, value)| (name.into(), value.into()));
    Config::merge(toml, variables, &[])
}

fn refusal(toml: &str) -> String {
    merge(toml, &[]).unwrap_err().to_string()
}

#[test]
fn flags_override_variables_which_override_the_file() {
    let toml = "[query]\ntimeout_ms = 1\nlimit = 1\nworkers = 1";
    let variables = [("SEINE_QUERY__LIMIT", "2"), ("SEINE_QUERY__WORKERS", "2")];
    let variables = variables
        .iter()
        .map(|(name, value)| (name.into(), value.into()));
    let query = Config::merge(toml, variables, &[("query.workers", "3".into())])
        .unwrap()
        .query;
    assert_eq!((query.timeout_ms, query.limit, query.workers), (1, 2, 3));
}

#[test]
fn kafka_is_off_without_its_section() {
    assert!(merge("", &[]).unwrap().kafka.is_none());
    assert_eq!(
        merge("[kafka]", &[]).unwrap().kafka.unwrap().queries,
        "seine.queries"
    );
}

#[test]
fn a_wrong_key_or_value_is_named() {
    for (toml, named) in [
        ("[query]\ntimeout = 5", "timeout"),
        ("[htp]\nlisten = 'x'", "htp"),
        ("[query]\nworkers = 2.5", "query.workers"),
        ("[query]\nmax_in_flight = 0", "query.max_in_flight"),
        ("[log]\nlevel = 'loud'", "log.level"),
        ("[learn]\ndevice = 'tpu'", "tpu"),
        ("[learn]\ndevice = 'tpu'", "enum Device does"),
        ("[learn]\npriority = 'high'", "enum Priority does"),
        ("[kafka]\nresults = 'seine.queries'", "two jobs"),
        ("[kafka]\nqueries = '^seine.*'", "not a Kafka topic"),
        (
            "[kafka.client]\n'enable.auto.offset.store' = true",
            "enable.auto.offset.store",
        ),
        ("[query", "line 1"),
    ] {
        assert!(refusal(toml).contains(named), "{toml}: {}", refusal(toml));
    }
}

#[test]
fn only_variables_with_a_section_are_settings() {
    assert!(merge("", &[("SEINE_SERVICE_HOST", "x")]).is_ok());
    assert!(
        merge("", &[("SEINE_QUERY__NOPE", "1")])
            .unwrap_err()
            .to_string()
            .contains("nope")
    );
}

#[test]
fn a_secret_stays_text_and_out_of_debug_output() {
    let variables = [
        ("SEINE_HTTP__TOKEN", "007"),
        ("SEINE_KAFKA__CLIENT__SASL_PASSWORD", "007"),
    ];
    let config = merge("", &variables).unwrap();
    assert_eq!(config.http.token.as_deref(), Some("007"));
    assert!(!format!("{config:?}").contains("007"));
}

#[test]
fn client_properties_take_every_spelling() {
    let toml =
        "[kafka.client]\n'session.timeout.ms' = 6000\nsasl.username = 'u'\n'sasl.password' = 'old'";
    let config = merge(toml, &[("SEINE_KAFKA__CLIENT__SASL_PASSWORD", "new")]).unwrap();
    let expected = [
        ("sasl.password", "new"),
        ("sasl.username", "u"),
        ("session.timeout.ms", "6000"),
    ];
    let expected = expected.map(|(name, value)| (name.to_owned(), value.to_owned()));
    assert_eq!(config.kafka.unwrap().client, expected.into());
}

#[test]
fn a_token_is_required_off_loopback() {
    let addresses = |toml| merge(toml, &[]).unwrap().http.addresses();
    assert!(addresses("").is_ok());
    assert!(addresses("[http]\nlisten = '[::1]:1'").is_ok());
    assert!(addresses("[http]\nlisten = '0.0.0.0:1'").is_err());
    assert!(addresses("[http]\nlisten = '0.0.0.0:1'\ntoken = ''").is_err());
    assert!(addresses("[http]\nlisten = '0.0.0.0:1'\ntoken = 't'").is_ok());
}

#[test]
fn shown_settings_do_not_serve_with_the_mask_as_their_token() {
    let shown = merge("[http]\ntoken = 't'", &[]).unwrap().show();
    let refusal = merge(&shown, &[]).unwrap().http.addresses().unwrap_err();
    assert!(refusal.to_string().contains("mask"), "{refusal}");
    let restored = merge(&shown, &[("SEINE_HTTP__TOKEN", "t")]).unwrap();
    assert!(restored.http.addresses().is_ok());
}
