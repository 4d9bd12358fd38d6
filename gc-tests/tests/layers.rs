//! The modules of a crate form layers: no two import each other, directly or through others.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// The modules of the crate's root that the code under `path` names.
fn imports(path: &Path) -> BTreeSet<String> {
    if path.is_dir() {
        return path
            .read_dir()
            .unwrap()
            .flat_map(|entry| imports(&entry.unwrap().path()))
            .collect();
    }
    let source = fs::read_to_string(path).unwrap();
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let paths = code.flat_map(|line| line.split("crate::").skip(1));
    paths
        .map(|path| path.chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect())
        .collect()
}

/// The modules that are on a cycle of imports, or that import one.
fn tangled(source_folder: &str) -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(source_folder);
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut left: BTreeMap<String, _> = paths
        .map(|path| (path.file_stem().unwrap().to_str().unwrap().into(), imports(&path)))
        .collect();
    assert!(left.len() > 5, "no modules in {}", folder.display());
    let is_lowest = |left: &BTreeMap<String, BTreeSet<String>>, name: &String| {
        left[name].iter().all(|other| other == name || !left.contains_key(other))
    };
    while let Some(lowest) = left.keys().find(|name| is_lowest(&left, name)).cloned() {
        left.remove(&lowest);
    }
    left.into_keys().collect()
}

#[test]
fn no_modules_of_the_library_import_each_other() {
    assert_eq!(tangled("../gc-core/src"), [""; 0]);
}

#[test]
fn no_modules_of_the_benchmarks_import_each_other() {
    assert_eq!(tangled("../benches/src"), [""; 0]);
}

/// A doctest cannot be built under loom, so the page quotes a test that can.
#[test]
fn the_page_on_threads_quotes_the_loom_example_as_it_is() {
    assert!(include_str!("../../docs/threads.md").contains(include_str!("loom_example.rs")));
}
