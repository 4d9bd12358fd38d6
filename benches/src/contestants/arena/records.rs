//! Records in an arena, with their table as the root.

use gc_arena::{Collect, Gc, Rootable};

use super::paced::Paced;
use crate::workloads::{
    digest,
    records::{Records, Values},
};

#[derive(Collect)]
#[collect(require_static)]
struct Record {
    name: String,
    values: Vec<u32>,
}

type Roots<'gc> = Vec<Option<Gc<'gc, Record>>>;

struct Table(Paced<Rootable![Roots<'_>]>);

pub(super) fn new(slots: usize) -> impl Records {
    let mut table = Table(Paced::new());
    table.0.arena.mutate_root(|_, root| root.resize(slots, None));
    table
}

impl Records for Table {
    fn replace(&mut self, slot: usize, name: &str, values: Values) -> u64 {
        let (name, values) = (name.to_owned(), values.collect());
        self.0.paid().mutate_root(|mc, slots| {
            let old = slots[slot].replace(Gc::new(mc, Record { name, values }));
            old.map_or(0, |old| digest(&old.name, &old.values))
        })
    }
}
