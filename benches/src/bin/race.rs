//! The command line of the race and of the other measurements.

use std::path::PathBuf;
use std::{fs, process::ExitCode};

use anyhow::{Context, Result, ensure};
use clap::{Args, Parser, Subcommand, ValueEnum};
use gc_benches::allocator::{Allocator, Switch};
use gc_benches::contestants::Contestant;
use gc_benches::job::{self, Job, Task};
use gc_benches::probes::stalls::Subject;
use gc_benches::report::{self, chart, verdict::verdicts};
use gc_benches::targets::{self, Settings, limits::Limit};
use gc_benches::workloads::{Outcome, Workload, dom};
use gc_benches::{race, release, scale::Scale, units};
use gc_core::Plan;

#[global_allocator]
static ALLOCATOR: Switch = Switch;

/// Races gc-core against other ways to manage memory.
///
/// Each run is a process of its own, and the runs are interleaved. Tables go to standard output as
/// Markdown, progress to standard error. Sums that differ are an error; a missed target is not.
#[derive(Parser)]
#[command(name = "race", args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// The workloads to run [default: the first ten]
    #[arg(short, long, value_delimiter = ',')]
    workloads: Vec<Workload>,
    /// Who runs them, such as `generational,gc-arena,Box` [default: all for one thread]
    ///
    /// `release-generational` and the like are the last release, which `benches/build-release`
    /// builds.
    #[arg(short, long, value_delimiter = ',')]
    contestants: Vec<Contestant>,
    /// The allocators for everyone [default: both, and the better one counts]
    #[arg(short, long, value_delimiter = ',')]
    allocators: Vec<Allocator>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    chart: ChartFile,
}

#[derive(Subcommand)]
enum Command {
    /// Races only gc-core, its last release and each workload's best peer, and prints as it goes
    Quick {
        /// The workloads to run [default: the first ten]
        #[arg(short, long, value_delimiter = ',')]
        workloads: Vec<Workload>,
        #[command(flatten)]
        options: Options,
        #[command(flatten)]
        chart: ChartFile,
    },
    /// Runs one contestant on one workload in this process, for a profiler
    ///
    /// Set RACE_ALLOCATOR=mimalloc to leave the system allocator. The last release runs in a child
    /// process.
    One {
        workload: Workload,
        contestant: Contestant,
        /// A factor on the live set and the work
        #[arg(short, long, default_value_t = Scale::STANDARD)]
        scale: Scale,
    },
    /// Checks memory and costs at the extremes
    Limits {
        /// What to check [default: all]
        limits: Vec<Limit>,
        #[command(flatten)]
        options: Options,
    },
    /// Runs the Lox programs under each plan
    Lox {
        #[command(flatten)]
        runs: Runs,
    },
    /// Races three tree-walking interpreters on gc-core against the same on Rc
    Lisp(Options),
    /// Races a DOM for html5ever on gc-core against the same on Rc and on slotmap
    ///
    /// It reads the HTML files in target/doc/gc_core, or in the directory that RACE_PAGES names.
    Dom(Options),
    /// Races SharedHeap on one and two threads against Heap, dumpster::sync and Arc
    Threads(Options),
    /// Times two markers against one, and two threads against one on a large live set and on single
    /// calls
    Cores(Options),
    /// Times the gaps that a program sees with a 1 ms pause target
    Pauses {
        #[command(flatten)]
        options: Options,
        #[command(flatten)]
        chart: ChartFile,
    },
    /// Times the longest stall with a 1 ms pause target, and a million of each thing that can grow
    Stalls {
        /// What to make a million of [default: all]
        subjects: Vec<Subject>,
        #[command(flatten)]
        options: Options,
    },
    #[command(name = job::SUBCOMMAND, hide = true)]
    Job { json: String },
}

#[derive(Args)]
struct Runs {
    /// The runs behind each figure (the race itself takes at least 5)
    #[arg(short, long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

#[derive(Args)]
struct Options {
    #[command(flatten)]
    runs: Runs,
    /// A factor on every live set and on the work
    #[arg(short, long, default_value_t = Scale::STANDARD)]
    scale: Scale,
    /// One run at a tiny scale: shows that everything works, and measures nothing of use
    #[arg(long, conflicts_with_all = ["runs", "scale"])]
    smoke: bool,
    /// The plan that is held to the targets
    #[arg(short, long, default_value_t = Plan::default())]
    plan: Plan,
}

impl Options {
    fn settings(&self) -> Settings {
        if cfg!(debug_assertions) {
            eprintln!("warning: this build is not optimized; add `--release` for real figures");
        }
        let (scale, runs) =
            if self.smoke { (Scale::SMOKE, 1) } else { (self.scale, self.runs.runs) };
        Settings { plan: self.plan, scale, runs }
    }
}

#[derive(Args)]
struct ChartFile {
    /// Also write a chart to this SVG file
    #[arg(long, value_name = "FILE", value_parser = in_existing_directory)]
    chart: Option<PathBuf>,
}

/// Catches a mistyped path before the measurements rather than after them.
fn in_existing_directory(text: &str) -> Result<PathBuf, &'static str> {
    let path = std::path::absolute(text).map_err(|_| "give the name of a file")?;
    let fits = !path.is_dir() && path.parent().is_some_and(|parent| parent.is_dir());
    fits.then_some(path).ok_or("give the name of a file in a directory that exists")
}

impl ChartFile {
    fn write(&self, svg: &str) -> Result<()> {
        let Some(path) = &self.chart else { return Ok(()) };
        fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))
    }
}

/// The chosen values without repeats, or `default` if there are none.
fn chosen<T: Copy + PartialEq>(values: &[T], default: &[T]) -> Vec<T> {
    let values = if values.is_empty() { default } else { values };
    let firsts = values.iter().enumerate().filter(|&(at, value)| !values[..at].contains(value));
    firsts.map(|(_, &value)| value).collect()
}

/// The contestants that were asked for, or else all those of the main race that have been built.
fn field(asked_for: &[Contestant]) -> Result<Vec<Contestant>> {
    let mut field = chosen(asked_for, &Contestant::race());
    let is_release = |contestant: &Contestant| contestant.release_of().is_some();
    if field.iter().any(is_release)
        && let Err(error) = release::binary()
    {
        ensure!(asked_for.is_empty(), error);
        eprintln!("note: leaving out the `release-*` contestants, since {error}");
        field.retain(|contestant| !is_release(contestant));
    }
    Ok(field)
}

fn enough_rounds(runs: u32) -> u32 {
    let rounds = runs.max(race::FEWEST_ROUNDS);
    if rounds > runs {
        eprintln!("note: `--runs {runs}` is raised to {rounds}, the fewest that the race takes");
    }
    rounds
}

fn run_one(workload: Workload, contestant: Contestant, scale: Scale) -> Result<Outcome> {
    ensure!(contestant.runs(workload), "{contestant} has no version of {}", workload.name());
    check_inputs(&[workload])?;
    let (task, allocator) = (Task::Workload(workload), Allocator::current());
    match contestant.program(workload) {
        Some(program) => Ok(program(scale)),
        None => Job { task, contestant, allocator, scale }.measure(),
    }
}

fn run_quick_race(workloads: &[Workload], settings: Settings) -> Result<Vec<race::Entry>> {
    let Settings { plan, scale, runs } = settings;
    check_inputs(workloads)?;
    let mut ours = vec![Contestant::Heap(plan), Contestant::InHeap(plan)];
    match release::binary() {
        Ok(_) => ours.push(Contestant::ReleaseHeap(plan)),
        Err(error) => eprintln!("note: leaving out the release, since {error}"),
    }
    let mut all = Vec::new();
    for &workload in workloads {
        let field: Vec<_> = ours.iter().copied().chain(Contestant::rival(workload)).collect();
        let entries = race::enter(&[workload], &field, &[], scale);
        let entries = race::run_choosing_after(race::QUICK_TRIALS, entries, runs)?;
        print!("{}", report::standings(&entries));
        all.extend(entries);
    }
    print!("{}", verdicts(&targets::speed::judge(&all, plan)));
    Ok(all)
}

/// Races programs against their twins that use no collector.
fn run_twins(workloads: &[Workload], Settings { plan, scale, runs }: Settings) -> Result<()> {
    check_inputs(workloads)?;
    let field = [Contestant::Heap(plan), Contestant::Rc, Contestant::Slotmap];
    let entries = race::run(race::enter(workloads, &field, &[], scale), runs)?;
    print!("{}", report::standings(&entries));
    print!("{}", verdicts(&targets::speed::judge(&entries, plan)));
    Ok(())
}

/// Reports a missing input before the measurements start, not in the middle of them.
fn check_inputs(workloads: &[Workload]) -> Result<()> {
    if workloads.iter().any(|workload| Workload::DOM.contains(workload)) {
        dom::read_pages()?;
    }
    Ok(())
}

fn run(cli: Cli) -> Result<()> {
    match cli.command {
        None => {
            let Settings { plan, scale, runs } = cli.options.settings();
            let workloads = chosen(&cli.workloads, Workload::RACE);
            check_inputs(&workloads)?;
            let contestants = field(&cli.contestants)?;
            let entries =
                race::enter(&workloads, &contestants, &chosen(&cli.allocators, &[]), scale);
            let entries =
                race::run(entries, if cli.options.smoke { runs } else { enough_rounds(runs) })?;
            print!("{}", report::standings(&entries));
            print!("{}", verdicts(&targets::speed::judge(&entries, plan)));
            cli.chart.write(&chart::race(&entries))?;
        }
        Some(Command::One { workload, contestant, scale }) => {
            let (name, outcome) = (workload.name(), run_one(workload, contestant, scale)?);
            println!(
                "{name}, {contestant} on the {} allocator: {}, peak {}, sum {}",
                Allocator::current().name(),
                units::time(outcome.time.as_secs_f64()),
                units::memory(outcome.peak_bytes as f64),
                outcome.sum
            );
        }
        Some(Command::Limits { limits, options }) => {
            let settings = options.settings();
            let mut all = Vec::new();
            for limit in chosen(&limits, Limit::value_variants()) {
                all.extend(limit.judge(settings)?);
            }
            print!("{}", verdicts(&all));
        }
        Some(Command::Lox { runs }) => {
            let entries = race::enter(Workload::LOX, &field(&[])?, &[], Scale::STANDARD);
            let entries = race::run(entries, runs.runs)?;
            print!("{}", report::standings(&entries));
            print!("{}", verdicts(&targets::speed::judge(&entries, Plan::default())));
        }
        Some(Command::Quick { workloads, options, chart }) => {
            let entries = run_quick_race(&chosen(&workloads, Workload::RACE), options.settings())?;
            chart.write(&chart::race(&entries))?;
        }
        Some(Command::Lisp(options)) => run_twins(Workload::LISP, options.settings())?,
        Some(Command::Dom(options)) => run_twins(Workload::DOM, options.settings())?,
        Some(Command::Threads(options)) => {
            print!("{}", targets::threads::report(options.settings())?);
        }
        Some(Command::Cores(options)) => print!("{}", targets::cores::report(options.settings())?),
        Some(Command::Pauses { options, chart }) => {
            let (tables, svg) = targets::pauses::report(options.settings())?;
            print!("{tables}");
            chart.write(&svg)?;
        }
        Some(Command::Stalls { subjects, options }) => {
            let subjects = chosen(&subjects, Subject::value_variants());
            print!("{}", verdicts(&targets::stalls::judge(&subjects, options.settings())?));
        }
        Some(Command::Job { json }) => {
            println!("{}", serde_json::from_str::<Job>(&json)?.perform()?)
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    if let Err(error) = run(Cli::parse()) {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
