//! The `race` command, at sizes too small to time.

use std::process::{Command, Output};
use std::{fs, path::Path};

use gc_benches::contestants::Contestant;
use gc_benches::{scale::Scale, workloads::Workload};

fn race(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_race"));
    command.args(arguments.split(' ')).current_dir(env!("CARGO_TARGET_TMPDIR"));
    command
}

fn printed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn take_chart(name: &str) -> String {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let svg = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    assert!(svg.starts_with("<svg") && !svg.contains("NaN") && !svg.contains("inf"), "{svg}");
    svg
}

fn verdicts_in(tables: &str) -> usize {
    tables.lines().filter(|line| line.to_lowercase().ends_with(" met |")).count()
}

#[test]
fn all_contestants_agree_on_every_sum() {
    let threaded = [Workload::ShortLived, Workload::ShortLivedTwoThreads];
    for &workload in Workload::RACE.iter().chain(&threaded) {
        let sum = |each: Contestant| Some((each, each.program(workload)?(Scale::SMOKE).sum));
        let sums: Vec<_> = Contestant::all().into_iter().filter_map(sum).collect();
        assert!(sums.len() >= 3 && sums[0].1 > 0, "{workload:?}: {sums:?}");
        assert!(sums.iter().all(|each| each.1 == sums[0].1), "{workload:?}: {sums:?}");
    }
}

#[test]
fn binary_trees_counts_the_standard_number_of_nodes() {
    let program = Contestant::Bumpalo.program(Workload::BinaryTrees).unwrap();
    assert_eq!(program(Scale::STANDARD).sum, 34_847_678);
}

#[test]
fn the_race_reports_the_chosen_pairs_in_tables_and_a_chart() {
    let tables = printed(&mut race("--smoke -w splay,graph -c generational,Box --chart race.svg"));
    let rows = |name: &str| tables.lines().filter(|line| line.starts_with(name)).count();
    assert_eq!(rows("| gc-core generational"), 2, "one for each workload:\n{tables}");
    assert_eq!(rows("| Box"), 2, "one for each allocator, on splay alone:\n{tables}");
    assert_eq!(take_chart("race.svg").matches("<rect").count(), 4);
}

#[test]
fn the_environment_chooses_the_allocator() {
    for name in ["system", "mimalloc"] {
        let line = printed(race("one splay Box --scale 0.001").env("RACE_ALLOCATOR", name));
        assert!(line.contains(&format!("on the {name} allocator")), "{line}");
    }
}

#[test]
fn every_target_gets_a_verdict() {
    let with_peers = usize::from(cfg!(feature = "peers"));
    assert_eq!(verdicts_in(&printed(&mut race("--smoke"))), 4 + 7 * with_peers);
    assert_eq!(verdicts_in(&printed(&mut race("limits --smoke"))), 7 + 2 * Workload::RACE.len());
    assert_eq!(verdicts_in(&printed(&mut race("threads --smoke"))), 3 + with_peers);
    let pauses = printed(&mut race("pauses --smoke --chart pauses.svg"));
    assert_eq!(verdicts_in(&pauses), 3 + 2 * with_peers);
    assert_eq!(take_chart("pauses.svg").matches("<rect").count(), 3 + 2 * with_peers);
}

#[test]
fn bad_arguments_get_a_message() {
    for (arguments, message) in [
        ("--workloads spray", "binary-trees"),
        ("--contestants boehm", "the contestants are"),
        ("--runs 0", "--runs"),
        ("--scale 0", "from 0.0001 to 100"),
        ("--scale NaN", "from 0.0001 to 100"),
        ("--smoke --runs 3", "cannot be used with"),
        ("--chart no/such/place.svg", "a directory that exists"),
        ("-w graph -c Box", "none of those contestants"),
        ("one graph bumpalo", "bumpalo has no version of graph"),
        ("pauses --plan semi-space", "pause"),
    ] {
        let Output { status, stdout, stderr } = race(arguments).output().unwrap();
        let stderr = String::from_utf8(stderr).unwrap();
        assert!(!status.success() && stdout.is_empty(), "`{arguments}` was accepted");
        assert!(stderr.contains(message) && !stderr.contains("panicked"), "{arguments}: {stderr}");
    }
}
