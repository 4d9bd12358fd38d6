//! A `GcVec` remembers the addresses of its parts. These try to make it use one that is stale.

use std::cell::Cell;
use std::mem;

use gc_core::{AnyGc, Erased, Gc, GcVec, Heap, Mutability, Trace, Tracer};
use gc_tests::support::{heaps, heaps_with, live_after_collect, panic_message};

/// Every object whose index is near the vector's, which includes its parts and its spine.
fn neighbours(heap: &Heap, vec: AnyGc) -> Vec<AnyGc> {
    let forged =
        (0..64).filter_map(|index| Gc::<Erased>::from_bits(vec.to_bits() >> 32 << 32 | index));
    forged.filter(|&any| heap.contains(any)).collect()
}

fn filled(heap: &mut Heap) -> GcVec<Box<u64>> {
    let vec = heap.alloc_vec_unrooted();
    (0..1500).for_each(|n| vec.push_unrooted(heap, Box::new(n)));
    vec
}

fn assert_intact(vec: GcVec<Box<u64>>, heap: &mut Heap) {
    for index in [0, 700, 1499] {
        assert_eq!(vec.get(heap, index), Some(&Box::new(index as u64)));
        vec.set(heap, index, Box::new(index as u64));
    }
    vec.push_unrooted(heap, Box::new(0));
    assert_eq!(vec.pop(heap), Some(Box::new(0)));
}

#[test]
fn parts_may_be_moved_pinned_lent_and_borrowed_through_forged_handles() {
    for mut heap in heaps() {
        let vec = filled(&mut heap);
        heap.scope(|s| {
            let all = neighbours(s, vec.erase());
            s.keep_all(&all);
            assert!(all.len() > 4);
            for any in all {
                assert_intact(vec, s);
                drop(s.pin(any));
                assert_intact(vec, s);
                s.lend(any, |s, _| s.collect_young());
                s.with_mut(any, |_, heap| assert!(heap.verify().is_ok()));
            }
            s.collect();
            assert_intact(vec, s);
        });
    }
}

#[test]
fn a_vector_is_refused_once_it_is_dead_and_in_any_other_heap() {
    for (mut heap, mut other) in heaps_with(|config| config.stress(true)).zip(heaps()) {
        let (vec, _twin) = (filled(&mut heap), filled(&mut other));
        assert_intact(vec, &mut heap);
        mem::swap(&mut heap, &mut other);
        assert!(panic_message(|| vec.get(&heap, 700).cloned()).contains("another heap"));
        other.collect();
        assert!(panic_message(|| vec.push(&mut other, Box::new(1))).contains("was collected"));
    }
}

/// Panics on the nth call that traces or weighs it, where n is the number that it starts with.
struct Touchy(Cell<u8>, Gc<u32>);

impl Touchy {
    fn touch(&self) {
        assert_ne!(self.0.replace(self.0.get().saturating_sub(1)), 1);
    }
}

impl Trace for Touchy {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.touch();
        tracer.visit(&self.1);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    fn outside_bytes(&self) -> usize {
        self.touch();
        usize::from(self.0.get())
    }
}

#[test]
fn an_item_that_panics_at_any_point_leaves_the_vector_whole() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let (vec, seven) = (s.alloc_vec(), s.alloc(7));
            vec.extend(s, (0..5000).map(|_| Touchy(Cell::new(0), seven)));
            s.collect();
            for round in 0..200 {
                let (item, at) =
                    (Touchy(Cell::new(round as u8 % 5), s.alloc_unrooted(7)), round * 611 % 4000);
                _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match round % 4 {
                    0 => vec.set(s, at, item),
                    1 => vec.insert(s, at, item),
                    2 => vec.extend(s, [item]),
                    _ => {
                        vec.set(s, at, item);
                        vec.remove(s, at / 2);
                    }
                }));
                assert_eq!(vec.iter(s).inspect(|item| item.0.set(0)).count(), vec.len(s));
            }
            s.collect_young();
            assert!(s.verify().is_ok() && vec.iter(s).all(|item| s[item.1] == 7));
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}
