//! The wording of a mistake, and of a dead object's history.

use alloc::format;
use alloc::string::String;
use core::fmt::{self, Display, Formatter, Write};

use super::graph::{Graph, Hold, Record};
use super::graves::Grave;
use super::{Site, Use};
use crate::handle::Handle;
use crate::object::Descriptor;

/// How far a report looks up a chain of holders for the one that can change.
const MOST_HOLDERS: usize = 16;

/// What the program did with a handle that it had not kept.
#[derive(Clone, Copy)]
pub(super) enum Mistake<'a> {
    Use(Use, Site),
    /// It stored the handle in an object of this type, probably at this site.
    Store(&'a Descriptor, Site),
    /// The checkpoint at this site found the handle among a scope's roots.
    Result(Site),
    /// It gave the handle to the call at this site, in a value or as an extra root.
    Argument(Site),
}

impl Display for Mistake<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Use(usage, site) => {
                let verb = match usage {
                    Use::Read => "read",
                    Use::Write => "changed",
                    Use::Keep => "kept",
                    Use::Root => "rooted",
                    _ => "used",
                };
                write!(f, "is {verb} at {site}")
            }
            Self::Store(holder, site) => {
                write!(f, "was stored in a `{}`, probably at {site}", TypeName(holder))
            }
            Self::Result(site) => {
                write!(
                    f,
                    "was returned from a scope, or otherwise rooted, before the call at {site}"
                )
            }
            Self::Argument(site) => write!(f, "is given to the call at {site}"),
        }
    }
}

/// The name by which the program knows a type. The pieces of a vector or a map go by its name.
struct TypeName<'a>(&'a Descriptor);

impl TypeName<'_> {
    /// The collection that the object is a piece of, and that collection's type arguments.
    fn collection(&self) -> Option<(&'static str, &'static str)> {
        let name = self.0.name();
        let item = name.strip_prefix('[').and_then(|name| name.strip_suffix(']'));
        let (outer, arguments) = item.unwrap_or(name).strip_suffix('>')?.split_once('<')?;
        let path = outer.strip_prefix("gc_core::")?;
        if path.starts_with("collections::map::layout::") {
            return Some(("GcMap", arguments));
        }
        (path.ends_with("::Part") || path.ends_with("::Vector")).then_some(("GcVec", arguments))
    }
}

impl Display for TypeName<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.collection() {
            Some((collection, arguments)) => write!(f, "{collection}<{arguments}>"),
            None => f.write_str(self.0.name()),
        }
    }
}

/// A sentence on what held an object last.
impl Display for Hold {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (what, site) = match *self {
            Self::Nothing => return f.write_str("It was allocated unrooted, and never held."),
            Self::Scope(site) => ("a scope, which rooted it", site),
            Self::Root(site) => ("a `Root` that was made", site),
            Self::Loan(site) => ("the loan", site),
            Self::Argument(site) => ("the arguments of the call", site),
            Self::Holder { descriptor, allocated, changed } => {
                let name = TypeName(descriptor);
                write!(f, "It was last held by a `{name}`")?;
                if name.collection().is_none() {
                    write!(f, " that was allocated at {allocated}")?;
                }
                return match changed {
                    Some(site) => write!(f, ", until that was changed, probably at {site}."),
                    None => f.write_str("."),
                };
            }
        };
        write!(f, "It was last held by {what} at {site}.")
    }
}

/// The lines that an `AccessError` adds for a dead object.
pub(super) fn history(&Grave { allocated, last_hold, freed, .. }: &Grave) -> String {
    format!(
        "\n  It was allocated at {allocated}.\n  {last_hold}\n  It was freed by the collection at {freed}."
    )
}

pub(super) fn dead_store(
    handle: Handle,
    holder: &Descriptor,
    site: Site,
    grave: Option<&Grave>,
) -> String {
    format!(
        "forgotten root: the dead handle {handle} {}.{}\n  Keep the handle, with `keep` or a `Root`, \
         until it is stored.",
        Mistake::Store(holder, site),
        grave.map(history).unwrap_or_default()
    )
}

/// The report of a live object that was neither held nor fresh after the call at `checkpoint`.
pub(super) fn forgotten_root(
    graph: &Graph,
    handle: Handle,
    mistake: Mistake<'_>,
    checkpoint: Option<Site>,
) -> Option<String> {
    let (record, checkpoint) = (graph.get(handle)?, checkpoint?);
    let (name, allocated) = (TypeName(record.descriptor), record.allocated);
    let mut report = format!(
        "forgotten root: a handle to a `{name}` ({handle}) {mistake}, but it was not kept across the \
         call at {checkpoint}, which may collect.\n  It was allocated at {allocated}.\n  "
    );
    match latest_holder(graph, handle).filter(|(_, holder)| holder.read_in >= record.held_in) {
        Some(holder) => describe_holders(&mut report, graph, holder),
        None => write!(report, "{}", record.hold),
    }
    .ok()?;
    report.push_str(
        "\n  Before that call, `keep` the handle, return it from its nested scope, or make a `Root`.",
    );
    Some(report)
}

/// Of the objects that have an edge to `handle`, the one that was read last.
#[inline(never)]
fn latest_holder(graph: &Graph, handle: Handle) -> Option<(Handle, &Record)> {
    let holds_it = |record: &Record| record.edges.iter().any(|edge| edge.target == handle);
    let holders = graph.records.iter().filter(|&(&own, record)| own != handle && holds_it(record));
    holders.map(|(&holder, record)| (holder, record)).max_by_key(|(_, record)| record.read_in)
}

/// Says where a handle was probably read, and why that holder did not keep it alive.
fn describe_holders<'g>(
    report: &mut String,
    graph: &'g Graph,
    (mut handle, mut holder): (Handle, &'g Record),
) -> fmt::Result {
    let name = TypeName(holder.descriptor);
    write!(report, "It was probably read from a `{name}` at {}", holder.read)?;
    for step in 0..MOST_HOLDERS {
        if let Some(changing) = graph.changing(holder) {
            if step > 0 {
                write!(report, ", which is reached through a `{}`", TypeName(holder.descriptor))?;
            }
            match changing.first_write {
                Some(site) => write!(report, ". That type changes, as at {site}")?,
                None => report.push_str(". That type has interior mutability"),
            }
            return report.write_str(", so it may let go. If it never does, use `vouch_for`.");
        }
        let Some(next) = latest_holder(graph, handle) else { break };
        (handle, holder) = next;
    }
    report.write_str(", which was not kept either.")
}
