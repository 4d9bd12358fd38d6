//! Strings, slices, trait objects and erased handles.

use gc_core::{AccessErrorKind, Gc, Heap, Trace, unsize};
use gc_tests::support::{
    Aligned, Counter, address, heaps, heaps_with, live_after_collect, under_each_collection,
};

#[test]
fn strings_and_slices_keep_their_contents_and_edges() {
    under_each_collection(|heap, collect| {
        let texts = ["", "a", "naïve ☃", &"long".repeat(5000)];
        let all = heap.alloc_slice_unrooted(texts.map(|text| heap.alloc_str_unrooted(text)));
        let all = heap.root(all);
        collect(heap);
        let last = heap[&all][3];
        heap[last].make_ascii_uppercase();
        collect(heap);
        assert!(heap[&all][..3].iter().map(|&text| &heap[text]).eq(texts[..3].iter().copied()));
        assert!(heap[last].starts_with("LONGLONG"));
    });
}

#[test]
fn a_slice_is_stored_inline() {
    let mut heap = gc_tests::support::heap_with(gc_core::Plan::SemiSpace);
    let pair = [(); 2].map(|()| heap.alloc_slice_unrooted(0..100_u64));
    heap.collect_with(&pair);
    let stride = address(&heap, pair[1]) - address(&heap, pair[0]);
    assert!((800..=832).contains(&stride), "{stride}");
}

#[test]
fn each_element_of_a_slice_is_dropped_once() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let slices =
            [0, 3, 5000].map(|n| heap.alloc_slice_unrooted((0..n).map(|_| drops.on_drop())));
        heap.collect_with(&slices);
        assert_eq!(drops.get(), 0);
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 5003));
    }
}

#[test]
fn handles_in_a_slice_survive_its_own_allocation() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        let unrooted = [1, 2, 3].map(|n| heap.alloc_unrooted(n));
        heap.scope(|s| {
            let slice = s.alloc_slice(unrooted);
            assert!(s[slice].iter().map(|&gc| s[gc]).eq(1..=3));
        });
    }
}

trait Shape: Trace {
    fn area(&self, heap: &Heap) -> u32;
    fn grow(&mut self) {}
}

impl Shape for Aligned<u32> {
    fn area(&self, _: &Heap) -> u32 {
        self.0 * self.0
    }

    fn grow(&mut self) {
        self.0 += 1;
    }
}

#[derive(Trace)]
struct Group(Vec<Gc<dyn Shape>>);

impl Shape for Group {
    fn area(&self, heap: &Heap) -> u32 {
        self.0.iter().map(|&shape| heap[shape].area(heap)).sum()
    }
}

#[test]
fn trait_objects_dispatch_and_keep_their_edges() {
    under_each_collection(|heap, collect| {
        let squares = [2, 3].map(|side| heap.alloc_unrooted(Aligned(side)));
        let shapes = squares.map(|square| unsize!(square => dyn Shape));
        let group = heap.alloc_unrooted(Group(shapes.to_vec()));
        let group = heap.root(unsize!(group => dyn Shape));
        collect(heap);
        heap[shapes[1]].grow();
        collect(heap);
        assert_eq!((heap[&group].area(heap), heap[squares[1]].0), (20, 4));
        drop(group);
        assert_eq!(live_after_collect(heap), 0);
        assert!(!heap.contains(shapes[0]));
    });
}

#[test]
fn a_downcast_succeeds_only_for_the_objects_own_type() {
    for heap in heaps() {
        let (square, text) = (heap.alloc_unrooted(Aligned(2_u32)), heap.alloc_str_unrooted("text"));
        let shape = unsize!(square => dyn Shape);
        assert_eq!(heap.downcast::<Aligned<u32>>(shape), Some(square));
        assert_eq!(heap.downcast::<Aligned<u32>>(shape.erase()), Some(square));
        assert_eq!(heap.downcast::<Group>(shape), None);
        assert_eq!(heap.downcast::<str>(text.erase()), Some(text));
        assert_eq!(heap.downcast::<[u8]>(text.erase()), None);
    }
}

#[test]
fn bits_cannot_turn_one_unsized_type_into_another() {
    fn refusal<T: ?Sized + 'static>(heap: &Heap, bits: u64) -> Option<AccessErrorKind> {
        heap.try_get(Gc::<T>::from_bits(bits)?).err().map(|error| error.kind())
    }
    let heap = Heap::new();
    let bytes = heap.alloc_slice_unrooted([0xFF_u8; 8]).to_bits();
    let word = heap.alloc_unrooted(u64::MAX).to_bits();
    let refusals = [
        refusal::<str>(&heap, bytes),
        refusal::<[u64]>(&heap, bytes),
        refusal::<[u8; 8]>(&heap, bytes),
        refusal::<[u64]>(&heap, word),
        refusal::<dyn Shape>(&heap, word),
    ];
    assert_eq!(refusals, [Some(AccessErrorKind::WrongType); 5]);
}
