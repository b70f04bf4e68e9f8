//! The command line: parses the arguments, and runs the command. Each command has a file or a
//! folder.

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

use anyhow::anyhow;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::local_store;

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
    globals: GlobalFlags,
    #[command(subcommand)]
    command: Command,
}

/// Every command.
#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::DemoCommand),
    Query(Box<query::QueryCommand>),
    Run(run::RunCommand),
    Serve(serve::ServeCommand),
    Graph(graph::GraphCommand),
    Workload(workload::WorkloadCommand),
    Train(train::TrainCommand),
    Model(model::ModelCommand),
    Bench(bench::BenchCommand),
    Config(config::ConfigCommand),
    Store(store::StoreCommand),
    Completions(completions::CompletionsCommand),
}

impl Command {
    /// Whether the command can be sent to a daemon.
    fn takes_server(&self) -> bool {
        match self {
            Self::Demo(_) | Self::Serve(_) | Self::Bench(_) => false,
            Self::Config(_) | Self::Completions(_) => false,
            Self::Query(_) | Self::Run(_) | Self::Graph(_) | Self::Workload(_) => true,
            Self::Train(_) | Self::Model(_) => true,
            Self::Store(command) => command.takes_server(),
        }
    }
}

impl Cli {
    /// Reads this process's arguments, and exits if they are wrong or ask for help.
    pub(crate) fn read() -> Self {
        let matches = Self::command().get_matches();
        local_store::set_lock_holder(matches.subcommand_name().unwrap_or_default());
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    pub(crate) fn run(self) -> Result<(), CommandError> {
        let globals = self.globals;
        if globals.names_server() && !self.command.takes_server() {
            let cause = anyhow!("this command runs in its own process, and takes no --server");
            return Err(CommandError::input(cause));
        }
        match self.command {
            Command::Demo(command) => command.run(),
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
            Command::Completions(command) => command.run(),
        }
    }
}

#[cfg(test)]
mod tests {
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
