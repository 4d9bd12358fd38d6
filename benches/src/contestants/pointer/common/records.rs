//! Records behind smart pointers.

use super::Ptr;
use crate::workloads::{
    digest,
    records::{Records, Values},
};

traced! {
    #[derive(Trace)]
    struct Record {
        name: String,
        values: Vec<u32>,
    }
}

pub(super) struct Table(Vec<Option<Ptr<Record>>>);

impl Table {
    pub(super) fn new(slots: usize) -> Self {
        Self((0..slots).map(|_| None).collect())
    }
}

impl Records for Table {
    fn replace(&mut self, slot: usize, name: &str, values: Values) -> u64 {
        let (name, values) = (name.to_owned(), values.collect());
        let old = self.0[slot].replace(Ptr::new(Record { name, values }));
        old.map_or(0, |old| digest(&old.name, &old.values))
    }
}
