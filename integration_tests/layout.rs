//! The source keeps the two rules of ARCHITECTURE.md that a program can check: every module opens by
//! saying what it is for, and imports run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};
use syn::{ItemMod, ItemUse, UseTree, Visibility};

const CRATES: [&str; 9] = [
    "actors",
    "benchmarks",
    "daemon",
    "engine",
    "fuzz",
    "models",
    "ops",
    "storage/formats",
    "storage/store",
];

/// The names from a crate's root down to a module or an item.
type ItemPath = Vec<String>;

/// What one file takes from the rest of its crate. Paths are as the file wrote them.
#[derive(Default)]
struct Imports {
    /// What each name that a `use` brings in stands for, re-exports included.
    names: BTreeMap<String, ItemPath>,
    /// What the file's own code needs. A re-export only passes a name on, so it is not here.
    needed: Vec<ItemPath>,
}

impl Imports {
    fn add(&mut self, tree: &UseTree, mut path: ItemPath, is_needed: bool) {
        let name = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add(&step.tree, path, is_needed);
            }
            UseTree::Group(group) => {
                return (group.items.iter()).for_each(|it| self.add(it, path.clone(), is_needed));
            }
            UseTree::Name(last) => {
                path.extend((last.ident != "self").then(|| last.ident.to_string()));
                path.last().cloned()
            }
            UseTree::Rename(last) => {
                path.push(last.ident.to_string());
                Some(last.rename.to_string())
            }
            UseTree::Glob(_) => None,
        };
        self.names.extend(name.map(|name| (name, path.clone())));
        self.needed.extend(is_needed.then_some(path));
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &ItemUse) {
        let is_private = matches!(item.vis, Visibility::Inherited);
        self.add(&item.tree, Vec::new(), is_private);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        let names = ItemPath::from_iter(path.segments.iter().map(|it| it.ident.to_string()));
        if names.len() > 1 && ["crate", "super"].contains(&names[0].as_str()) {
            self.needed.push(names);
        }
        visit::visit_path(self, path);
    }

    // The only inline modules are tests, which may import anything.
    fn visit_item_mod(&mut self, _: &ItemMod) {}

    fn visit_visibility(&mut self, _: &Visibility) {}
}

/// The imports of each module of one crate.
struct CrateImports(BTreeMap<ItemPath, Imports>);

impl CrateImports {
    /// From the text of each file, and its path below `src`.
    fn parse(files: impl IntoIterator<Item = (PathBuf, String)>) -> Self {
        let modules = files.into_iter().filter_map(|(path, text)| {
            let path = path.with_extension("");
            let mut module = ItemPath::from_iter(path.iter().map(|it| it.display().to_string()));
            module.pop_if(|last| ["mod", "lib", "main"].contains(&last.as_str()));
            let is_test = module.iter().any(|it| it == "tests" || it == "testing");
            let mut imports = Imports::default();
            imports.visit_file(&syn::parse_file(&text).unwrap());
            (!is_test).then_some((module, imports))
        });
        let mut merged = BTreeMap::<ItemPath, Imports>::new();
        for (module, imports) in modules {
            // A package's lib.rs and main.rs are both its root.
            let root = merged.entry(module).or_default();
            root.names.extend(imports.names);
            root.needed.extend(imports.needed);
        }
        Self(merged)
    }

    /// The module that defines what `path` names in `module`, unless that is in another crate.
    fn definer(&self, module: &[String], path: &[String]) -> Option<ItemPath> {
        let mut here = module.to_vec();
        for (position, name) in path.iter().enumerate() {
            let child = [&here[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => here.clear(),
                "super" => drop(here.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => here = child,
                _ if position == 0 => return None,
                _ => {
                    let source = self.0.get(&here)?.names.get(name);
                    return source.map_or(Some(here.clone()), |it| self.definer(&here, it));
                }
            }
        }
        Some(here)
    }

    /// Each import that lies on a cycle among the files and folders of one folder. A folder counts as
    /// importing whatever a file in it does, and its `mod.rs` as one more file in it.
    fn cyclic_imports(&self) -> Vec<String> {
        let mut edges = BTreeSet::new();
        for (module, imports) in &self.0 {
            for target in (imports.needed.iter()).filter_map(|path| self.definer(module, path)) {
                let shared = module.iter().zip(&target).take_while(|(a, b)| a == b);
                let depth = shared.count() + 1;
                let ends = [module, &target].map(|end| end[..depth.min(end.len())].join("::"));
                edges.extend((ends[0] != ends[1]).then_some((depth, ends)));
            }
        }
        let leads_back = |(depth, [source, target]): &&(usize, [String; 2])| {
            let (mut seen, mut stack) = (BTreeSet::new(), vec![target]);
            while let Some(from) = stack.pop() {
                let onward = edges.iter().filter(|it| it.0 == *depth && it.1[0] == *from);
                stack.extend(onward.map(|it| &it.1[1]).filter(|&to| seen.insert(to)));
            }
            seen.contains(source)
        };
        (edges.iter().filter(leads_back))
            .map(|(_, [source, target])| format!("{source} -> {target}"))
            .collect()
    }
}

/// Every Rust file below a folder of the repository: its path in that folder, and its text.
fn rust_files(folder: &str) -> Vec<(PathBuf, String)> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(folder);
    let (mut files, mut folders) = (Vec::new(), vec![top.clone()]);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|it| it == "rs") {
                let text = fs::read_to_string(&path).unwrap();
                files.push((path.strip_prefix(&top).unwrap().to_owned(), text));
            }
        }
    }
    assert!(!files.is_empty(), "{folder}");
    files
}

#[test]
fn every_module_opens_by_saying_what_it_is_for() {
    for folder in CRATES.into_iter().chain(["integration_tests"]) {
        for (path, text) in rust_files(folder) {
            assert!(text.starts_with("//! "), "{folder}/{}", path.display());
        }
    }
}

#[test]
fn imports_run_one_way_inside_every_crate() {
    let cyclic = CRATES.into_iter().flat_map(|name| {
        let imports = CrateImports::parse(rust_files(&format!("{name}/src"))).cyclic_imports();
        imports.into_iter().map(move |it| format!("{name}: {it}"))
    });
    assert_eq!(Vec::from_iter(cyclic), [""; 0]);
}

#[test]
fn a_cycle_is_found_through_folders_and_re_exports() {
    let cyclic_imports = |last: &str| {
        let files = [
            ("lib.rs", "pub use a::A;"),
            ("a/mod.rs", "pub use inner::A;"),
            ("a/inner.rs", "use crate::b::{self, B}; pub struct A;"),
            ("b.rs", last),
        ];
        CrateImports::parse(files.map(|(path, text)| (path.into(), text.into()))).cyclic_imports()
    };
    assert!(cyclic_imports("use std::fmt; pub struct B;").is_empty());
    for last in ["use crate::A;", "pub struct B(super::a::A);"] {
        assert_eq!(cyclic_imports(last), ["a -> b", "b -> a"]);
    }
}
