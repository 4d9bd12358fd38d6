//! Builds a small graph, records its collection, and writes a page that steps through it.
//!
//! ```text
//! cargo run --example step_through --features inspect -- --help
//! ```

use std::collections::HashMap;
use std::error::Error;
use std::path::{self, PathBuf};
use std::process::ExitCode;
use std::{fs, ptr};

use gc_core::{Config, Gc, Heap, Plan, Trace};
use lexopt::prelude::*;

const USAGE: &str = "\
Writes a page that steps through a real collection of a graph.

Options (lists are separated by commas):
  --edges A:B,B:C   the edges, each from one object to another
  --objects A,B,C   objects to allocate first, in this order; needed for one without edges
  --roots A         objects that a Root holds
  --pins B          objects that are pinned
  --old A           objects that have survived an earlier collection
  --young           record a young collection, under the generational plan
  --resident        make the objects resident in the table, as those of a common size are
  --plan PLAN       semi-space (the default), mark-sweep or generational
  --out FILE        where to write the page (step-through.html)

Without --edges or --objects, the graph is
  --objects A,B,C,D,E,F,G --edges B:C,C:G,D:A,D:E,E:F,F:E --roots A,B,C
and --young makes B and C old.";

type Fallible<T> = Result<T, Box<dyn Error>>;

#[derive(Trace)]
struct Node {
    name: String,
    edges: Vec<Gc<Node>>,
}

#[derive(Default)]
struct Options {
    objects: Vec<String>,
    edges: Vec<(String, String)>,
    roots: Vec<String>,
    pins: Vec<String>,
    old: Vec<String>,
    young: bool,
    resident: bool,
    plan: Option<Plan>,
    out: Option<PathBuf>,
}

impl Options {
    /// Reads the command line. Returns `None` if it asks for help.
    fn parse() -> Fallible<Option<Self>> {
        let (mut options, mut parser) = (Self::default(), lexopt::Parser::from_env());
        while let Some(argument) = parser.next()? {
            match argument {
                Long("objects") => options.objects.extend(list(&parser.value()?.string()?)),
                Long("edges") => options.edges.extend(edges(&parser.value()?.string()?)?),
                Long("roots") => options.roots.extend(list(&parser.value()?.string()?)),
                Long("pins") => options.pins.extend(list(&parser.value()?.string()?)),
                Long("old") => options.old.extend(list(&parser.value()?.string()?)),
                Long("young") => options.young = true,
                Long("resident") => options.resident = true,
                Long("plan") => options.plan = Some(parser.value()?.string()?.parse()?),
                Long("out") => options.out = Some(parser.value()?.into()),
                Long("help") | Short('h') => return Ok(None),
                _ => return Err(argument.unexpected().into()),
            }
        }
        if options.objects.is_empty() && options.edges.is_empty() {
            options.use_default_graph()?;
        }
        options.gather_objects()?;
        Ok(Some(options))
    }

    fn use_default_graph(&mut self) -> Fallible<()> {
        self.objects = list("A,B,C,D,E,F,G");
        self.edges = edges("B:C,C:G,D:A,D:E,E:F,F:E")?;
        if self.roots.is_empty() {
            self.roots = list("A,B,C");
        }
        if self.young && self.old.is_empty() {
            self.old = list("B,C");
        }
        Ok(())
    }

    /// Lists each object once, and checks that `--roots`, `--pins` and `--old` name only those
    /// objects.
    fn gather_objects(&mut self) -> Fallible<()> {
        let listed = std::mem::take(&mut self.objects);
        for name in listed.iter().chain(self.edges.iter().flat_map(|(from, to)| [from, to])) {
            if !self.objects.contains(name) {
                self.objects.push(name.clone());
            }
        }
        for (option, names) in [("roots", &self.roots), ("pins", &self.pins), ("old", &self.old)] {
            if let Some(name) = names.iter().find(|name| !self.objects.contains(name)) {
                let cure = "give it an edge, or list it in --objects";
                return Err(format!(
                    "--{option} names `{name}`, which is not in the graph: {cure}"
                )
                .into());
            }
        }
        Ok(())
    }

    fn plan(&self) -> Fallible<Plan> {
        match self.plan {
            Some(plan) if self.young && plan != Plan::Generational => Err(format!(
                "--young needs a nursery, and {plan} has none: use --plan generational"
            )
            .into()),
            Some(Plan::SemiSpace) if self.resident => {
                Err("semi-space has no resident objects: use --resident with another plan".into())
            }
            Some(plan) => Ok(plan),
            None if self.young || self.resident => Ok(Plan::Generational),
            None => Ok(Plan::SemiSpace),
        }
    }
}

fn list(text: &str) -> Vec<String> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect()
}

fn edges(text: &str) -> Fallible<Vec<(String, String)>> {
    let edge = |edge: &String| match *edge.split(':').map(str::trim).collect::<Vec<_>>() {
        [from, to] if !from.is_empty() && !to.is_empty() => Ok((from.into(), to.into())),
        _ => Err(format!("--edges has `{edge}`, which is not an edge: write FROM:TO").into()),
    };
    list(text).iter().map(edge).collect()
}

/// Makes the old objects and the edges among them, collects, and then makes the rest. In that
/// order, the remembered set holds only the old objects that point at young ones.
fn build<'a>(heap: &mut Heap, options: &'a Options) -> HashMap<&'a String, Gc<Node>> {
    let mut nodes = HashMap::new();
    for old in [true, false] {
        for name in options.objects.iter().filter(|name| options.old.contains(name) == old) {
            nodes.insert(name, heap.alloc_unrooted(Node { name: name.clone(), edges: Vec::new() }));
        }
        for (from, to) in &options.edges {
            if (options.old.contains(from) && options.old.contains(to)) == old {
                heap[nodes[from]].edges.push(nodes[to]);
            }
        }
        if old {
            heap.collect_with(&nodes.values().copied().collect::<Vec<_>>());
        }
    }
    nodes
}

/// Allocates many nodes that survive, so that the heap pretenures later nodes of that size.
fn pretenure(heap: &mut Heap) {
    heap.scope(|s| {
        (0..1000).for_each(|_| _ = s.alloc(Node { name: String::new(), edges: Vec::new() }));
        s.collect();
    });
    heap.collect();
}

fn run(options: &Options) -> Fallible<()> {
    let mut heap = Heap::with_config(Config::new().plan(options.plan()?))?;
    if options.resident {
        pretenure(&mut heap);
    }
    let nodes = build(&mut heap, options);
    let _roots: Vec<_> = options.roots.iter().map(|name| heap.root(nodes[name])).collect();
    let _pins: Vec<_> = options.pins.iter().map(|name| heap.pin(nodes[name])).collect();
    let address = |heap: &Heap, name| heap.try_get(nodes[name]).ok().map(ptr::from_ref);
    let before: Vec<_> = options.objects.iter().map(|name| (name, address(&heap, name))).collect();

    let mut names = heap.snapshot();
    names.label(&heap, |node: &Node| node.name.clone());
    let recording =
        if options.young { heap.record_young_collection() } else { heap.record_collection() };
    let out = path::absolute(options.out.as_deref().unwrap_or("step-through.html".as_ref()))
        .map_err(|error| format!("--out is not a file name: {error}"))?;
    fs::write(&out, recording.with_labels(&names).to_html())
        .map_err(|error| format!("cannot write {}: {error}", out.display()))?;

    let (mut moved, mut stayed, mut freed) = (Vec::new(), Vec::new(), Vec::new());
    for (name, was) in before {
        match address(&heap, name) {
            None => freed.push(name.as_str()),
            now if now == was => stayed.push(name.as_str()),
            Some(_) => moved.push(name.as_str()),
        }
    }
    for (fate, names) in [("Moved", moved), ("Stayed", stayed), ("Freed", freed)] {
        if !names.is_empty() {
            println!("{fate}: {}", names.join(", "));
        }
    }
    println!("{}", out.display());
    Ok(())
}

fn main() -> ExitCode {
    let outcome = Options::parse().and_then(|options| match options {
        Some(options) => run(&options),
        None => {
            println!("{USAGE}");
            Ok(())
        }
    });
    if let Err(error) = &outcome {
        eprintln!("error: {error}\nRun with --help for the options.");
    }
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::from(2) }
}
