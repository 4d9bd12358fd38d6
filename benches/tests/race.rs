//! The `race` command, at sizes too small to time.

use std::process::{Command, Output};
use std::{fs, path::Path};

use gc_benches::contestants::Contestant;
use gc_benches::workloads::{Workload, dom};
use gc_benches::{release, scale::Scale};

fn race(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_race"));
    command.args(arguments.split(' ')).current_dir(env!("CARGO_TARGET_TMPDIR"));
    command.env(release::VARIABLE, "not-built");
    command.env(dom::VARIABLE, concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pages"));
    command
}

/// Today's binary stands in for the release's, which these tests do not build.
fn race_with_release(arguments: &str) -> Command {
    let mut command = race(arguments);
    command.env(release::VARIABLE, env!("CARGO_BIN_EXE_race"));
    command
}

/// Standard output and standard error.
fn both_streams(command: &mut Command) -> (String, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let stderr = String::from_utf8(stderr).unwrap();
    assert!(status.success(), "{stderr}");
    (String::from_utf8(stdout).unwrap(), stderr)
}

fn printed(command: &mut Command) -> String {
    both_streams(command).0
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
#[cfg(feature = "peers")]
fn each_collector_runs_every_workload_that_it_can() {
    use gc_benches::contestants::Peer;

    for contestant in Contestant::race() {
        let runs: Vec<_> = Workload::RACE.iter().copied().filter(|&w| contestant.runs(w)).collect();
        match contestant {
            Contestant::Peer(Peer::RudoGc) => {
                assert_eq!(runs, [Workload::Walk, Workload::WalkMedium])
            }
            Contestant::Peer(Peer::SafeGc) => assert_eq!(runs.len(), Workload::RACE.len() - 1),
            Contestant::InHeap(_) => {
                assert_eq!(runs, [Workload::Graph, Workload::Records, Workload::Phases])
            }
            Contestant::Box | Contestant::Bumpalo => assert!(runs.contains(&Workload::Chase)),
            _ => assert_eq!(runs, Workload::RACE, "{contestant}"),
        }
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
fn the_race_takes_five_rounds_and_tries_us_on_both_allocators() {
    let (tables, log) = both_streams(&mut race("-r 3 -s 0.001 -w chase -c generational"));
    assert!(tables.contains("best of 5") && log.contains("`--runs 3` is raised to 5"), "{log}");
    assert!(log.contains("on the system") && log.contains("on the mimalloc"), "{log}");
    assert_eq!(tables.matches("| gc-core generational").count(), 1, "{tables}");
}

#[test]
fn each_plan_is_compared_with_its_last_release() {
    let tables = printed(&mut race_with_release("--smoke -w phases,walk-large"));
    for workload in ["phases", "walk-large"] {
        for plan in gc_core::Plan::ALL {
            let row = format!("| {workload}, time: {plan} / release-{plan} ");
            assert!(tables.contains(&row), "{row}\n{tables}");
        }
    }
    let line = printed(&mut race_with_release("one walk release-shared-semi-space -s 0.001"));
    assert!(line.starts_with("walk, release-shared-semi-space on"), "{line}");
}

#[test]
fn the_quick_race_has_our_forms_the_release_and_one_rival() {
    let (tables, log) =
        both_streams(&mut race_with_release("quick -s 0.001 -w records,lisp-calls"));
    let rows = |name: &str| tables.lines().filter(|line| line.starts_with(name)).count();
    assert_eq!(
        (rows("| gc-core generational "), rows("| gc-core generational-in-heap")),
        (2, 1),
        "{tables}"
    );
    assert_eq!((rows("| release-generational"), rows("| gc-arena")), (2, 0), "{tables}");
    assert_eq!(rows("| rust-cc"), usize::from(cfg!(feature = "peers")), "{tables}");
    let runs_in =
        |round: &str| log.matches(&format!("round {round} of 5: records, generational on")).count();
    assert_eq!((runs_in("1"), runs_in("3")), (2, 1), "{log}");
}

#[test]
fn the_dom_says_how_to_get_its_pages() {
    for directory in ["no-such-place", env!("CARGO_MANIFEST_DIR")] {
        let output = race("dom --smoke").env(dom::VARIABLE, directory).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && stderr.contains("run `cargo doc"), "{stderr}");
    }
}

#[test]
fn the_release_runs_in_the_other_binary() {
    let mut command = race("one walk release-generational -s 0.001");
    let output = command.env(release::VARIABLE, "/bin/false").output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && stderr.contains("failed (exit status: 1)"), "{stderr}");
}

#[test]
fn a_release_that_is_not_built_is_left_out_with_a_note() {
    let (tables, log) = both_streams(&mut race("--smoke -w walk"));
    assert!(log.contains("run `benches/build-release`"), "{log}");
    assert!(tables.contains("gc-core generational") && !tables.contains("release-"), "{tables}");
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
    let with_unreleased = usize::from(cfg!(feature = "unreleased"));
    assert_eq!(verdicts_in(&printed(&mut race("--smoke"))), 1 + (10 + 3) * with_peers);
    // Three calls on a vector at three lengths, and the pauses of three kinds of write.
    let of_vectors = 3 * 3 + 3;
    // Three calls on a map with two types of key at four lengths, and its pauses.
    let of_maps = with_unreleased * (3 * 2 * 4 + 1);
    // Searches of three sizes, and copies of two.
    let of_graphs = with_unreleased * (3 + 2);
    let limits = printed(&mut race("limits --smoke"));
    assert_eq!(
        verdicts_in(&limits),
        7 + of_vectors + of_maps + of_graphs + 2 * Workload::RACE.len()
    );
    assert_eq!(verdicts_in(&printed(&mut race("threads --smoke"))), 3 + with_peers);
    assert_eq!(verdicts_in(&printed(&mut race("cores --smoke"))), 8);
    assert_eq!(verdicts_in(&printed(&mut race("lisp --smoke"))), 3 + with_unreleased);
    assert_eq!(verdicts_in(&printed(&mut race("dom --smoke"))), 1);
    assert_eq!(verdicts_in(&printed(&mut race("stalls --smoke"))), 11);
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
        ("one graph release-shared-generational", "has no version of graph"),
        ("-c generational,release-generational", "run `benches/build-release`"),
        ("one chase release-mark-sweep", "run `benches/build-release`"),
        ("pauses --plan semi-space", "pause"),
    ] {
        let Output { status, stdout, stderr } = race(arguments).output().unwrap();
        let stderr = String::from_utf8(stderr).unwrap();
        assert!(!status.success() && stdout.is_empty(), "`{arguments}` was accepted");
        assert!(stderr.contains(message) && !stderr.contains("panicked"), "{arguments}: {stderr}");
    }
}
