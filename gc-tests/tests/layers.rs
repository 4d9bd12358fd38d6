//! The modules of a crate form layers: no two import each other, directly or through others.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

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
#[cfg_attr(miri, ignore = "reads every source file")]
fn no_modules_of_the_library_import_each_other() {
    assert_eq!(tangled("../gc-core/src"), [""; 0]);
}

fn library() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../gc-core/src")
}

#[test]
fn the_map_of_the_code_lists_every_module_above_those_that_it_imports() {
    let page = include_str!("../../docs/code-map.md");
    let table = page.lines().skip_while(|line| !line.starts_with("| `gc-core/src/`")).skip(2);
    let mut rows = BTreeMap::new();
    for (row, line) in table.take_while(|line| line.starts_with('|')).enumerate() {
        for file in line.split('|').nth(1).unwrap().split('`').skip(1).step_by(2) {
            rows.insert(file.trim_end_matches('/').trim_end_matches(".rs"), row);
        }
    }
    for entry in library().read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if !["lib", "limits_tests"].contains(&name) {
            let row = rows.get(name).unwrap_or_else(|| panic!("the map lacks {name}"));
            let is_above =
                |other: &&String| rows.get(other.as_str()).is_some_and(|other| other < row);
            assert_eq!(imports(&path).iter().find(is_above), None, "{name} imports it");
        }
    }
}

/// The files under `path` that lift the crate's ban on unsafe code.
fn files_that_allow_unsafe(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        let entries = path.read_dir().unwrap();
        return entries.flat_map(|entry| files_that_allow_unsafe(&entry.unwrap().path())).collect();
    }
    let allows = fs::read_to_string(path).unwrap().contains("unsafe_code");
    Vec::from_iter(allows.then(|| path.to_owned()))
}

#[test]
fn unsafe_code_stays_in_a_few_files_below_the_collector_and_the_public_api() {
    let files = files_that_allow_unsafe(&library());
    assert!((10..=25).contains(&files.len()), "{files:#?}");
    for folder in ["heap", "plan", "pacing", "collector", "outside", "serial", "inspect"] {
        let files = files_that_allow_unsafe(&library().join(folder));
        assert!(files.is_empty(), "{files:#?}");
    }
}

#[test]
#[cfg_attr(miri, ignore = "reads every source file")]
fn no_modules_of_the_benchmarks_import_each_other() {
    assert_eq!(tangled("../benches/src"), [""; 0]);
}

/// A doctest cannot be built under loom, so the page quotes a test that can.
#[test]
fn the_page_on_threads_quotes_the_loom_example_as_it_is() {
    assert!(include_str!("../../docs/threads.md").contains(include_str!("loom_example.rs")));
}
