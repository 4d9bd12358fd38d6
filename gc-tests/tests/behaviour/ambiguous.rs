//! Conservative roots: any word at all may be reported.

use gc_core::{Gc, Heap, Plan, Trace};
use gc_tests::support::{
    Counter, Large, Node, OnTrace, address, heap_with, heaps, live_after_collect, scaled,
    under_each_collection,
};

use crate::classic::{a_to_g, survivors};

fn words(words: impl IntoIterator<Item = u64>) -> impl Trace + 'static {
    let words: Vec<_> = words.into_iter().collect();
    OnTrace::new(move |tracer| words.iter().for_each(|&word| tracer.visit_ambiguous(word)))
}

/// Moves an object into the block space, and gives its address there.
fn settle<T: ?Sized + 'static>(heap: &mut Heap, gc: Gc<T>) -> u64 {
    heap.pin(gc).as_ptr().addr() as u64
}

#[test]
fn one_word_for_d_keeps_d_e_and_f() {
    let namings: [fn(&mut Heap, Gc<Node>) -> u64; 2] = [|_, d| d.to_bits(), settle];
    for name in namings {
        for mut heap in heaps() {
            let nodes = a_to_g(&mut heap);
            let roots = ['A', 'B', 'C'].map(|name| nodes[&name]);
            let word = name(&mut heap, nodes[&'D']);
            heap.collect_with(&(roots, words([word])));
            assert_eq!(survivors(&heap, &nodes), "ABCDEFG");
            heap.collect_with(&roots);
            assert_eq!(survivors(&heap, &nodes), "ABCG");
        }
    }
}

#[test]
fn an_object_named_by_address_stays_while_the_rest_is_copied() {
    let mut heap = heap_with(Plan::SemiSpace);
    let nodes = a_to_g(&mut heap);
    let d = settle(&mut heap, nodes[&'D']);
    let e = address(&heap, nodes[&'E']);
    heap.collect_with(&words([d]));
    assert_eq!(address(&heap, nodes[&'D']) as u64, d);
    assert_ne!(address(&heap, nodes[&'E']), e);
}

#[test]
fn any_byte_of_an_object_names_it_and_not_its_neighbours() {
    for offset in [0, 1, 50, 99] {
        for mut heap in heaps() {
            let row = [(); 3].map(|()| heap.alloc_unrooted([0_u8; 100]));
            let middle = row.map(|gc| settle(&mut heap, gc))[1];
            heap.collect_with(&words([middle + offset]));
            assert_eq!(row.map(|gc| heap.contains(gc)), [false, true, false]);
        }
    }
}

#[test]
fn an_address_deep_inside_a_large_object_keeps_it() {
    under_each_collection(|heap, collect| {
        let child = heap.alloc_unrooted('c');
        let large = heap.alloc_unrooted(Large::new(child));
        let inside = address(heap, large) as u64 + 8900;
        let _stack = heap.alloc_root(words([inside]));
        collect(heap);
        assert_eq!(heap[heap[large].value], 'c');
    });
}

#[test]
fn the_address_of_a_dead_object_does_not_revive_it() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let [dead, neighbour] = [(); 2].map(|()| heap.alloc_unrooted(drops.on_drop()));
        let _neighbour = heap.pin(neighbour);
        let word = settle(&mut heap, dead);
        heap.collect();
        heap.collect_with(&words([word, dead.to_bits()]));
        assert!(!heap.contains(dead));
        assert_eq!((live_after_collect(&mut heap), drops.get()), (1, 1));
    }
}

#[test]
fn any_word_at_all_is_harmless() {
    under_each_collection(|heap, collect| {
        let texts: Vec<_> =
            (0..50).map(|n| heap.alloc_str_unrooted(&"x".repeat(n * 200))).collect();
        let near = texts.iter().step_by(7).map(|&text| settle(heap, text));
        let near =
            near.flat_map(|at| (at - 150 * 131..at + 20_000).step_by(131)).collect::<Vec<_>>();
        let mut random = fastrand::Rng::with_seed(1);
        let noise = (0..scaled(5000)).map(|_| random.u64(..) >> random.u32(..64));
        let stack = heap.alloc_root(words(noise.chain(near).chain([0, 1, u64::MAX])));
        for _ in 0..2 {
            collect(heap);
            heap.verify().unwrap();
        }
        for (n, &text) in texts.iter().enumerate() {
            assert!(heap.try_get(text).map_or(n % 7 != 0, |text| text.len() == n * 200));
        }
        drop(stack);
        assert_eq!(live_after_collect(heap), 0);
    });
}
