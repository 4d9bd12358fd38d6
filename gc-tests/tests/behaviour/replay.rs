//! One thread with no pause target gives the same orders and the same collections on every run.

use std::collections::{BTreeSet, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;

use gc_core::{Config, Gc, Heap, Pauses, Stats};
use gc_tests::support::{MIB, plan_configs, scaled};

type Fixed = BuildHasherDefault<DefaultHasher>;

/// All that a program can see of a run.
#[derive(Debug, Default, PartialEq)]
struct Transcript {
    orders: Vec<Vec<usize>>,
    hashes: Vec<u64>,
    stats: Vec<Stats>,
}

fn play(config: Config, mut meanwhile: impl FnMut()) -> Transcript {
    let (mut heap, mut random) = (Heap::with_config(config).unwrap(), fastrand::Rng::with_seed(7));
    let (mut seen, shared) = (Transcript::default(), Rc::new(vec![None::<Gc<usize>>; 5000]));
    heap.scope(|s| {
        let (kept, names) = (s.alloc(vec![None; 300]), s.alloc_weak_map::<usize, usize>());
        for round in 0..scaled(30_000) {
            s.scope(|s| {
                let object = s.alloc(round);
                s[kept][random.usize(..300)] = Some(object);
                s[names].insert(object, round);
                s.alloc((vec![0_u8; random.usize(..3000)], shared.clone()));
                s.intern(&random.u16(..).to_string());
                if round % 1000 == 0 {
                    s.register_finalizer(object);
                    seen.hashes.push(Fixed::default().hash_one((object, s.downgrade(object))));
                }
            });
            if round % 100 == 0 {
                meanwhile();
                s.collect_young();
                seen.stats.push(s.stats());
                seen.stats.last_mut().unwrap().pauses = Pauses::default();
            }
        }
        let handles = || s[kept].iter().flatten().copied();
        seen.orders = vec![
            handles().collect::<BTreeSet<_>>().into_iter().map(|gc| s[gc]).collect(),
            handles().collect::<HashSet<_, Fixed>>().into_iter().map(|gc| s[gc]).collect(),
            s[names].iter().map(|(_, &round)| round).collect(),
            std::iter::from_fn(|| s.take_finalized::<usize>()).map(|root| s[&root]).collect(),
        ];
    });
    seen
}

#[test]
fn a_run_repeats_whatever_other_heaps_do_meanwhile() {
    for config in plan_configs().flat_map(|config| [config.clone().max_total_bytes(MIB), config]) {
        let (mut other, mut ballast) = (Heap::new(), Vec::new());
        let disturbed = play(config.clone(), || {
            (0..fastrand::u8(..8)).for_each(|_| other.collect());
            ballast.push((
                other.downgrade(other.alloc_unrooted(1)),
                Heap::new(),
                vec![0_u8; fastrand::usize(..9000)],
            ));
        });
        assert_eq!(disturbed, play(config, || {}));
    }
}

#[test]
fn the_handles_that_one_slot_has_had_are_ordered_by_age_and_hash_apart() {
    let mut heap = Heap::with_config(Config::new()).unwrap();
    let in_turn = (0..scaled(1000)).map(|_| {
        heap.collect();
        heap.alloc_unrooted(1)
    });
    let handles: Vec<_> = in_turn.collect();
    let hashes: HashSet<_> = handles.iter().map(|gc| Fixed::default().hash_one(gc)).collect();
    assert!(handles.is_sorted() && hashes.len() == handles.len().min(256));
}
