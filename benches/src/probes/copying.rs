//! A deep copy of a graph of people, by saving and loading it in postcard, and by hand.

use std::time::Instant;

use gc_core::{Gc, Plan, Scope, SideTable, Trace};
use gc_tests::document::Format;
use serde::{Deserialize, Serialize};

use super::reading::Reading;
use crate::contestants::ours::heap;
use crate::workloads::seeded_random;

#[derive(Clone, Trace, Serialize, Deserialize)]
struct Person {
    name: String,
    age: u32,
    friends: Vec<Gc<Person>>,
}

/// Each person knows the next, so the first leads to them all, and two more at random.
fn people(s: &mut Scope<'_>, len: usize) -> Gc<Person> {
    let mut random = seeded_random();
    let person = |n| Person { name: format!("person {n}"), age: n as u32 % 100, friends: vec![] };
    let people: Vec<_> = (0..len).map(|n| s.alloc(person(n))).collect();
    for (n, &person) in people.iter().enumerate() {
        let friends = [(n + 1) % len, random.usize(..len), random.usize(..len)];
        s[person].friends = friends.map(|at| people[at]).to_vec();
    }
    people[0]
}

fn by_serde(s: &mut Scope<'_>, first: Gc<Person>) -> Gc<Person> {
    let bytes = Format::Postcard.archive(s, &first);
    Format::Postcard.load(s, &bytes).expect("what was saved loads")
}

fn by_hand(s: &mut Scope<'_>, first: Gc<Person>) -> Gc<Person> {
    let (mut copies, mut unlinked) = (SideTable::new(), Vec::new());
    let mut copy_of = |s: &mut Scope<'_>, unlinked: &mut Vec<_>, person: Gc<Person>| {
        copies.get(person).copied().unwrap_or_else(|| {
            let copy = s.alloc(s[person].clone());
            copies.insert(person, copy);
            unlinked.push(copy);
            copy
        })
    };
    let first = copy_of(s, &mut unlinked, first);
    while let Some(copy) = unlinked.pop() {
        for at in 0..s[copy].friends.len() {
            let friend = s[copy].friends[at];
            s[copy].friends[at] = copy_of(s, &mut unlinked, friend);
        }
    }
    first
}

pub(super) fn costs(plan: Plan, len: usize, objects: usize) -> Reading {
    let copies = objects.div_ceil(len);
    let [by_serde, by_hand] = [by_serde, by_hand].map(|copy| {
        heap(plan).scope(|s| {
            let first = s.scope(|s| people(s, len));
            let start = Instant::now();
            for _ in 1..copies {
                s.scope(|s| _ = copy(s, first));
            }
            let last = s.scope(|s| copy(s, first));
            let seconds = start.elapsed().as_secs_f64() / (copies * len) as f64;
            s.collect();
            assert_eq!(s.stats().live_objects, 2 * len);
            assert!(Format::Postcard.save(s, &first) == Format::Postcard.save(s, &last));
            seconds
        })
    });
    (by_serde, by_hand)
}
