//! Tests the manual: its examples must print what it shows, and its links must lead somewhere.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::support::{TestFolder, run_with_input};

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let docs = fs::read_dir(root.join("docs")).unwrap();
    (docs.map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .chain(["README.md", "ARCHITECTURE.md"].map(|name| root.join(name)))
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// In a `console` block, a line that starts with `$ ` is a command, and the others are the output.
#[test]
fn every_console_block_shows_what_its_commands_print() {
    let binaries = Path::new(env!("CARGO_BIN_EXE_seine")).parent().unwrap();
    let search_path = format!("{}:{}", binaries.display(), env::var("PATH").unwrap());
    let mut blocks = 0;
    for (page, text) in pages() {
        let folder = TestFolder::new();
        for block in text.split("```console\n").skip(1) {
            let lines = block.split_once("```").unwrap().0.split_inclusive('\n');
            let (commands, shown): (Vec<_>, Vec<_>) = lines.partition(|it| it.starts_with("$ "));
            let script = String::from_iter(commands.iter().map(|line| &line[2..]));
            let mut shell = Command::new("sh");
            shell.args(["-ec", &script]).env_clear();
            shell.env("PATH", &search_path).current_dir(folder.path(""));
            assert_eq!(
                run_with_input(&mut shell, b"").success(),
                shown.concat(),
                "{page:?}"
            );
            blocks += 1;
        }
    }
    assert!(blocks >= 3);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |line: &str| {
        let heading = line.strip_prefix('#')?.trim_start_matches(['#', ' ']);
        let heading = heading.to_lowercase().replace(' ', "-");
        Some(heading.replace(|it: char| !it.is_alphanumeric() && it != '-', ""))
    };
    for (page, text) in pages() {
        let prose = String::from_iter(text.split('`').step_by(2));
        let links = prose.split("](").skip(1);
        for link in links.map(|rest| rest.split_once(')').unwrap().0) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.clone(),
                _ if file.starts_with("https://") => continue,
                _ => page.with_file_name(file),
            };
            let has_heading = || {
                let text = fs::read_to_string(&target).unwrap();
                text.lines().filter_map(anchor).any(|it| it == heading)
            };
            let leads_somewhere = target.exists() && (heading.is_empty() || has_heading());
            assert!(leads_somewhere, "{page:?}: {link}");
        }
    }
}
