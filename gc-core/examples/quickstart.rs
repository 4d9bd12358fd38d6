//! Builds a social network of a million people who follow each other in cycles, replaces its groups
//! again and again, checks what survives, and prints what the collector did.
//!
//! Run it with `cargo run --release --example quickstart`.

use std::time::Instant;

use gc_core::{Gc, Heap, Root, Trace};

const GROUPS: usize = 1_000;
const GROUP_SIZE: usize = 1_000;
const REPLACEMENTS: usize = 3_000;

#[derive(Trace)]
struct Person {
    name: String,
    role: Role,
    follows: Vec<Gc<Person>>,
}

#[derive(Trace)]
enum Role {
    Founder,
    Member { invited_by: Gc<Person> },
}

/// Makes a group in which everyone is on a cycle, and returns its founder.
fn found_group(heap: &mut Heap, group: usize) -> Root<Person> {
    // Whatever a scope allocates stays alive until the scope ends.
    heap.scope(|s| {
        let name = format!("{group}/0");
        let founder = s.alloc(Person { name, role: Role::Founder, follows: Vec::new() });
        let mut newest = founder;
        for number in 1..GROUP_SIZE {
            let member = s.alloc(Person {
                name: format!("{group}/{number}"),
                role: Role::Member { invited_by: newest },
                follows: vec![founder],
            });
            s[newest].follows.push(member); // No `RefCell`: the heap lends a plain `&mut`.
            newest = member;
        }
        // To outlive the scope, an object needs a `Root`. The founder's keeps the whole group
        // alive.
        s.root(founder)
    })
}

/// Walks from the founder to the newest member, and checks each name and each edge.
fn check_group(heap: &Heap, group: usize, founder: Gc<Person>) {
    let mut inviter = founder;
    for number in 1..GROUP_SIZE {
        let member = *heap[inviter].follows.last().expect("an inviter follows the invited");
        let Person { name, role, follows } = &heap[member];
        assert_eq!(*name, format!("{group}/{number}"));
        assert!(matches!(role, Role::Member { invited_by } if *invited_by == inviter));
        assert_eq!(follows[0], founder);
        inviter = member;
    }
}

fn main() {
    let started = Instant::now();
    let mut heap = Heap::new();

    let mut groups: Vec<_> = (0..GROUPS).map(|id| (id, found_group(&mut heap, id))).collect();
    println!("Built {} people in {GROUPS} cyclic groups ({}).", GROUPS * GROUP_SIZE, heap.plan());

    // Dropping a group's root turns all of it into garbage, which `Rc` would leak.
    let forgotten = groups[0].1.gc();
    for round in 0..REPLACEMENTS {
        let id = GROUPS + round;
        groups[round * 7 % GROUPS] = (id, found_group(&mut heap, id));
    }
    println!("Replaced {} of them.", REPLACEMENTS * GROUP_SIZE);

    heap.collect();
    assert_eq!(heap.stats().live_objects, GROUPS * GROUP_SIZE);
    for (id, founder) in &groups {
        check_group(&heap, *id, founder.gc());
    }
    println!("Exactly {} survive, each with the right name and edges.", heap.stats().live_objects);
    println!("\nWhat the collector did:\n{}", heap.stats());

    let error = heap.try_get(forgotten).err().expect("the first group was replaced");
    println!("\nA handle that outlives its object is an error, not a crash:\n{error}");

    drop(groups);
    heap.collect();
    assert_eq!(heap.stats().live_objects, 0);
    println!("\nWith the roots dropped, nothing is left. Total: {:.2?}.", started.elapsed());
}
