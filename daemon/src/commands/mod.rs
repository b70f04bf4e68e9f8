//! The command line: one file a command.

mod bench;
mod completions;
mod config;
mod demo;
mod graph;
mod model;
mod query;
mod run;
mod serve;
mod store;
mod train;
mod workload;

use std::path::PathBuf;

use anyhow::anyhow;
use clap::{Args, Parser, Subcommand};
use seine_ops::config::Config;

use crate::failure::Failure;
use crate::remote::Server;
use crate::settings::Settings;

/// Finds patterns in graphs.
#[derive(Debug, Parser)]
#[command(
    name = "seine",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  seine demo

Exit status: 0 answered, 1 failure, 2 bad usage or input, 3 timed out."
)]
pub(crate) struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

/// The flags that every command takes.
#[derive(Debug, Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Globals {
    /// The folder that holds stored graphs and models [default: seine-data]
    #[arg(long, global = true, value_name = "DIR")]
    store: Option<PathBuf>,
    /// Send the command to the daemon at this address, with the token of http.token
    #[arg(long, global = true, value_name = "URL", conflicts_with = "store")]
    server: Option<String>,
    /// A configuration file, which SEINE_SECTION__KEY variables and flags override
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where models run; `auto` trains on a hardware GPU if there is one [default: auto]
    #[arg(long, global = true, value_parser = ["auto", "cpu", "gpu"])]
    device: Option<String>,
}

impl Globals {
    /// The store's folder.
    pub(crate) fn store_path(&self) -> Result<PathBuf, Failure> {
        Ok(self.config(&[])?.store.path)
    }

    /// The daemon that `--server` names, if it is given.
    pub(crate) fn server(&self) -> Result<Option<Server>, Failure> {
        let connect = |url| Server::new(url, self.config(&[])?.http.token);
        self.server.as_deref().map(connect).transpose()
    }

    /// The settings, under those of a command's flags that were given.
    fn config(&self, flags: &[(&'static str, Option<String>)]) -> Result<Config, Failure> {
        self.settings(flags).load().map_err(Failure::input)
    }

    /// Where the same come from.
    fn settings(&self, flags: &[(&'static str, Option<String>)]) -> Settings {
        Settings {
            file: self.config.clone(),
            store: self.store.clone(),
            flags: (flags.iter().chain([&("learn.device", self.device.clone())]))
                .filter_map(|(key, value)| Some((*key, value.clone()?)))
                .collect(),
        }
    }
}

#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Demo),
    Query(Box<query::Query>),
    Run(run::Run),
    Serve(serve::Serve),
    Graph(graph::GraphCommand),
    Workload(workload::Workload),
    Train(train::Train),
    Model(model::ModelCommand),
    Bench(bench::Bench),
    Config(config::ConfigCommand),
    Store(store::StoreCommand),
    Completions(completions::Completions),
}

impl Command {
    /// Whether the command can be sent to a daemon.
    fn takes_server(&self) -> bool {
        match self {
            Self::Train(_) | Self::Model(_) => true,
            Self::Demo(_) | Self::Serve(_) | Self::Bench(_) => false,
            Self::Config(_) | Self::Completions(_) => false,
            Self::Query(_) | Self::Run(_) | Self::Graph(_) | Self::Workload(_) => true,
            Self::Store(command) => command.takes_server(),
        }
    }
}

impl Cli {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let globals = &self.globals;
        if globals.server.is_some() && !self.command.takes_server() {
            let cause = anyhow!("this command runs in its own process, and takes no --server");
            return Err(Failure::input(cause));
        }
        match self.command {
            Command::Demo(command) => command.run(globals),
            Command::Query(command) => command.run(globals),
            Command::Run(command) => command.run(globals),
            Command::Serve(command) => command.run(globals),
            Command::Graph(command) => command.run(globals),
            Command::Workload(command) => command.run(globals),
            Command::Train(command) => command.run(globals),
            Command::Model(command) => command.run(globals),
            Command::Bench(command) => command.run(globals),
            Command::Config(command) => command.run(globals),
            Command::Store(command) => command.run(globals),
            Command::Completions(command) => command.run(globals),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn check_examples(command: &clap::Command, path: &str) {
        let help = command.get_after_help().map(ToString::to_string);
        let examples = help.iter().flat_map(|help| help.lines());
        let examples = examples.filter(|line| line.starts_with("  "));
        let examples = Vec::from_iter(examples.filter_map(|it| Some(&it[it.find("seine ")?..])));
        assert!(examples.iter().any(|it| it.starts_with(path)), "{path}");
        for example in examples {
            let words = shlex::split(example).unwrap().into_iter();
            let parsed = Cli::try_parse_from(words.take_while(|word| word != ">" && word != "|"));
            assert!(parsed.is_ok(), "{example}: {parsed:?}");
        }
        for inner in command.get_subcommands() {
            check_examples(inner, &format!("{path} {}", inner.get_name()));
        }
    }

    #[test]
    fn the_help_of_every_command_has_an_example_that_parses() {
        check_examples(&Cli::command(), "seine");
    }
}
