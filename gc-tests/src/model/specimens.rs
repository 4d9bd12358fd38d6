//! The kinds of object that a program allocates, behind one interface.

use std::cell::Cell;
use std::sync::Arc;

use gc_core::{
    AllocError, AllocErrorKind, AnyGc, Erased, Gc, GcVec, LockedWeakMap, OutsideBytes, SendHeap,
    SendScope, Trace, Tracer, UpdateError, WeakMap, WithSlice, unsize,
};

use super::dictionary::dictionary;
use super::faults::{Faults, Tag};
use super::items::Items;
use crate::for_each_field;
use crate::support::fields::{Edge, Field, Holder};
use crate::support::{Counter, address};

pub(super) type Map = WeakMap<Erased, AnyGc>;

/// A typed handle to an object of any kind.
pub(super) trait Specimen {
    fn gc(&self) -> AnyGc;

    /// The object's address and size.
    fn extent(&self, heap: &SendHeap) -> (usize, usize);

    /// Checks the object's plain data, and reads its edges.
    fn edges(&self, _heap: &SendHeap) -> Vec<Edge> {
        Vec::new()
    }

    fn set(&self, _heap: &mut SendHeap, _slot: usize, _edge: Edge) {
        unreachable!("this kind has no edges");
    }

    fn update(&self, heap: &mut SendHeap, _size: usize) -> Result<(), UpdateError> {
        heap.try_update(self.gc(), |_| ())
    }

    /// How many heap objects the specimen consists of.
    fn weight(&self) -> usize {
        1
    }

    /// How many more it may consist of, where that depends on its history.
    fn spare_weight(&self) -> usize {
        0
    }

    /// Whether the specimen may keep objects alive that the graph does not know of.
    fn is_fickle(&self) -> bool {
        false
    }

    fn as_map(&self) -> Option<MapHandle> {
        None
    }

    fn is_interned(&self) -> bool {
        false
    }
}

/// The two methods that every specimen has, from the path to its handle.
macro_rules! handle_is {
    (self $(.$field:tt)*) => {
        fn gc(&self) -> AnyGc {
            self$(.$field)*.erase()
        }

        fn extent(&self, heap: &SendHeap) -> (usize, usize) {
            (address(heap, self$(.$field)*), size_of_val(&heap[self$(.$field)*]))
        }
    };
}

/// A request for one object.
pub(super) struct Order<'a, 's> {
    pub(super) scope: &'a mut SendScope<'s>,
    pub(super) unrooted: bool,
    pub(super) size: usize,
    /// What the object points at, if it has edges.
    pub(super) edge: Edge,
    /// Every handle so far, dead or alive.
    pub(super) history: Vec<AnyGc>,
    pub(super) faults: &'a Arc<Faults>,
    /// Receives the drop counter of the object's tag, if it has one.
    pub(super) drops: &'a mut Option<Counter>,
}

pub(super) type Made = Result<Box<dyn Specimen>, AllocErrorKind>;

pub(super) fn refusal<T>(error: AllocError<T>) -> AllocErrorKind {
    error.kind()
}

impl Order<'_, '_> {
    pub(super) fn fill(mut self, kind: u8) -> Made {
        let with_field = for_each_field!(holder, Send);
        let others = [
            plain, slice, text, unit, view, cyclic, distant, distant, map, map, odd, counted,
            interned, loaded, rooted, buffered, vector, vector, slice, tailed, tailed, built,
            dictionary, dictionary,
        ];
        let index = usize::from(kind / 2);
        if kind.is_multiple_of(2) {
            with_field[index % with_field.len()](&mut self)
        } else {
            others[index % others.len()](&mut self)
        }
    }

    fn tag(&mut self) -> Tag {
        Tag { drops: self.drops.insert(Counter::default()).clone(), faults: self.faults.clone() }
    }

    fn items(&self) -> Items {
        let len = if self.size < 240 { self.size % 12 } else { self.size * 10 };
        Items::new(len, self.edge, self.size / 12 + self.history.len(), self.faults.clone())
    }

    fn alloc<T: Trace + Send + 'static>(&mut self, value: T) -> Result<Gc<T>, AllocErrorKind> {
        let Self { scope, unrooted, .. } = self;
        if *unrooted { scope.try_alloc_unrooted(value) } else { scope.try_alloc(value) }
            .map_err(refusal)
    }
}

/// One edge in a field of any kind, and one written through `get_mut`.
fn holder<F: Field + Send>(order: &mut Order<'_, '_>) -> Made {
    let edge = order.edge.filter(|_| order.size.is_multiple_of(2));
    let value = ((order.tag(), None), F::holding(edge));
    let gc = order.alloc(value)?;
    Ok(Box::new(Holder::new(order.scope, gc)))
}

impl<F: Field> Specimen for Holder<F, (Tag, Edge)> {
    handle_is!(self.gc);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        vec![self.load(heap), heap[self.gc].0.1]
    }

    fn set(&self, heap: &mut SendHeap, slot: usize, edge: Edge) {
        if slot == 0 { self.store(heap, edge) } else { heap[self.gc].0.1 = edge }
    }
}

/// An object that is a row of edges, however it is typed.
struct Row<T: ?Sized>(Gc<T>);

impl<T: AsRef<[Edge]> + AsMut<[Edge]> + ?Sized + 'static> Specimen for Row<T> {
    handle_is!(self.0);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        heap[self.0].as_ref().to_vec()
    }

    fn set(&self, heap: &mut SendHeap, slot: usize, edge: Edge) {
        heap[self.0].as_mut()[slot] = edge;
    }
}

fn plain(order: &mut Order<'_, '_>) -> Made {
    Ok(Box::new(Row(order.alloc([order.edge, None, None])?)))
}

fn slice(order: &mut Order<'_, '_>) -> Made {
    let items = order.items();
    let made = if order.unrooted {
        order.scope.try_alloc_slice_unrooted(items.using(order.scope))
    } else {
        order.scope.try_alloc_slice(items)
    };
    Ok(Box::new(Row(made.map_err(refusal)?)))
}

/// A row that is made while nothing can collect, from a draft that is garbage afterwards.
fn built(order: &mut Order<'_, '_>) -> Made {
    let items = order.items();
    let copy_draft = |heap: &SendHeap| {
        let draft = heap.try_alloc_slice_unrooted(items.using(heap))?;
        heap.try_alloc_slice_unrooted(heap[draft].iter().copied())
    };
    // If the collection at the end panics, this scope takes the row's root with it.
    let made = order.scope.try_scope(|s| s.try_build(copy_draft));
    Ok(Box::new(Row(made.map_err(refusal)?)))
}

/// A head with a destructor and an edge, and then a row of edges.
struct Tailed(Gc<WithSlice<(Tag, Edge), Edge>>);

fn tailed(order: &mut Order<'_, '_>) -> Made {
    let head = (order.tag(), order.edge.filter(|_| order.size.is_multiple_of(5)));
    let items = order.items();
    let made = if order.unrooted {
        order.scope.try_alloc_with_slice_unrooted(head, items.using(order.scope))
    } else {
        order.scope.try_alloc_with_slice(head, items)
    };
    Ok(Box::new(Tailed(made.map_err(refusal)?)))
}

impl Specimen for Tailed {
    handle_is!(self.0);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        let WithSlice { head, items } = &heap[self.0];
        [&[head.1], items].concat()
    }

    fn set(&self, heap: &mut SendHeap, slot: usize, edge: Edge) {
        match slot.checked_sub(1) {
            Some(position) => heap[self.0].items[position] = edge,
            None => heap[self.0].head.1 = edge,
        }
    }
}

fn view(order: &mut Order<'_, '_>) -> Made {
    trait Edges: AsRef<[Edge]> + AsMut<[Edge]> {}
    impl Edges for Vec<Edge> {}
    let gc = order.alloc(vec![None, order.edge])?;
    Ok(Box::new(Row(unsize!(gc => dyn Edges))))
}

/// An object that holds its own handle, with a collection while it is unfinished.
fn cyclic(order: &mut Order<'_, '_>) -> Made {
    let (edge, collect) = (order.edge, order.size.is_multiple_of(2));
    let made = order.scope.try_scope(|s| {
        let edge = edge.map(|edge| s.keep(edge));
        let build = |s: &mut SendScope<'_>, this: Gc<[Edge; 2]>| {
            if collect {
                s.collect_young();
            }
            [Some(this.erase()), edge]
        };
        s.try_alloc_cyclic(build).map_err(refusal)
    });
    Ok(Box::new(Row(made?)))
}

/// An edge in an `Arc` that has two owners, and is large enough for a cycle to remember its
/// address.
struct Counted(Gc<Vec<Arc<[Edge; 40]>>>);

fn counted(order: &mut Order<'_, '_>) -> Made {
    let shared = Arc::new([order.edge; 40]);
    Ok(Box::new(Counted(order.alloc(vec![shared; 2])?)))
}

impl Specimen for Counted {
    handle_is!(self.0);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        vec![heap[self.0][0][0]]
    }

    /// Changes the value behind the `Arc` without changing its address, which a cycle may have
    /// recorded as traced.
    fn set(&self, heap: &mut SendHeap, _slot: usize, edge: Edge) {
        let owners = &mut heap[self.0];
        owners.pop();
        *Arc::get_mut(&mut owners[0]).expect("the collector keeps no `Weak`") = [edge; 40];
        owners.push(owners[0].clone());
    }
}

struct Text {
    gc: Gc<str>,
    text: String,
    is_interned: bool,
}

fn text(order: &mut Order<'_, '_>) -> Made {
    let text = format!("{}é", order.history.len()).repeat(order.size * order.size / 20);
    let made = if order.unrooted {
        order.scope.try_alloc_str_unrooted(&text)
    } else {
        order.scope.try_alloc_str(&text)
    };
    Ok(Box::new(Text { gc: made.map_err(refusal)?, text, is_interned: false }))
}

fn interned(order: &mut Order<'_, '_>) -> Made {
    let text = format!("name {}", order.history.len());
    let made = if order.unrooted {
        order.scope.try_intern_unrooted(&text)
    } else {
        order.scope.try_intern(&text)
    };
    Ok(Box::new(Text { gc: made.map_err(refusal)?, text, is_interned: true }))
}

impl Specimen for Text {
    handle_is!(self.gc);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        assert_eq!(heap[self.gc], self.text);
        assert!(!self.is_interned || heap.try_intern_unrooted(&self.text) == Ok(self.gc));
        Vec::new()
    }

    fn is_interned(&self) -> bool {
        self.is_interned
    }
}

/// Plain data that comes to own memory outside the heap, and may start with none.
struct Buffered(Gc<OutsideBytes>);

fn buffered(order: &mut Order<'_, '_>) -> Made {
    Ok(Box::new(Buffered(order.alloc(OutsideBytes(order.size % 3 * order.size * 50))?)))
}

impl Specimen for Buffered {
    handle_is!(self.0);

    fn update(&self, heap: &mut SendHeap, size: usize) -> Result<(), UpdateError> {
        heap.try_update(self.0, |bytes| bytes.0 = size)
    }
}

/// An item so large that a part of a `GcVec` holds only two, and that a few writes exhaust the
/// vector's allowance for rescanning.
pub(super) type Wide = (Edge, [u64; 200]);

/// A `GcVec` of edges. Successive writes use different methods to get the same result.
struct Vector {
    gc: AnyGc,
    vec: GcVec<Wide>,
    objects: usize,
    writes: Cell<usize>,
}

fn vector(order: &mut Order<'_, '_>) -> Made {
    let (len, edge, unrooted) = (order.size % 24, order.edge, order.unrooted);
    let vec = order.scope.try_scope(|s| {
        s.keep_all(&edge);
        let vec = if unrooted { s.try_alloc_vec_unrooted() } else { s.try_alloc_vec() }
            .map_err(refusal)?;
        s.keep_all(&vec);
        for slot in 0..len {
            // A sort brings the edge to the last slot, if the call may collect.
            let item = (edge.filter(|_| slot == if unrooted { len - 1 } else { 0 }), [0; 200]);
            if unrooted { vec.try_push_unrooted(s, item) } else { vec.try_push(s, item) }
                .map_err(refusal)?;
        }
        if !unrooted {
            let edge_last = |a: Wide, b: Wide, s: &mut SendScope<'_>| {
                _ = s.try_alloc(a.0);
                Ok::<_, ()>(a.0.is_some().cmp(&b.0.is_some()))
            };
            assert!(vec.try_sort_with(s, edge_last).map_err(refusal)?.is_ok());
        }
        Ok::<_, AllocErrorKind>(vec)
    })?;
    let objects = 1 + len.div_ceil(2) + usize::from(len > 2);
    Ok(Box::new(Vector { gc: vec.erase(), vec, objects, writes: Cell::new(order.size / 24) }))
}

impl Specimen for Vector {
    handle_is!(self.gc);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        self.vec.iter(heap).map(|item| item.0).collect()
    }

    fn set(&self, heap: &mut SendHeap, slot: usize, edge: Edge) {
        let (vec, item, last) = (self.vec, (edge, [0; 200]), self.vec.len(heap) - 1);
        match self.writes.replace(self.writes.get() + 1) % 4 {
            0 => vec.set(heap, slot, item),
            1 => *vec.get_mut(heap, slot).expect("it has that slot") = item,
            2 => {
                vec.reverse(heap);
                vec.set(heap, last - slot, item);
                for at in 0..=last {
                    vec.get_mut(heap, at).expect("it has that slot").1[0] = (last - at) as u64;
                }
                vec.sort_by(heap, |a, b, _| a.1[0].cmp(&b.1[0]));
            }
            _ => {
                vec.remove(heap, slot);
                vec.push_unrooted(heap, item);
                (slot..last).rev().for_each(|at| vec.swap(heap, at, at + 1));
            }
        }
    }

    fn weight(&self) -> usize {
        self.objects
    }
}

#[derive(Trace, serde::Serialize, serde::Deserialize)]
struct Item(#[serde(skip)] Edge, Option<Gc<[Item]>>);

/// A slice that holds its own handle, from a saved graph with some garbage.
struct Loaded(Gc<[Item]>);

fn loaded(order: &mut Order<'_, '_>) -> Made {
    let json = format!(r#"[1, [0, 1, 2], [{:?}, [[1]], 7]]"#, "x".repeat(order.size * 20));
    order.scope.allow_loading::<Item>();
    let made = order.scope.try_scope(|s| {
        let input = &mut serde_json::Deserializer::from_str(&json);
        s.load::<(Gc<str>, Gc<[Item]>, Gc<u8>), _>(input).map(|loaded| loaded.1)
    });
    Ok(Box::new(Loaded(made.map_err(|error| {
        assert!(error.to_string().contains("at its limit"), "{error}");
        AllocErrorKind::HeapLimit
    })?)))
}

impl Specimen for Loaded {
    handle_is!(self.0);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        let saved = serde_json::to_string(&heap.serializable(&self.0)).expect("it can be saved");
        assert_eq!(saved, r#"{"gc_graph":1,"root":0,"table":[[[0]]]}"#);
        vec![heap[self.0][0].0]
    }

    fn set(&self, heap: &mut SendHeap, _slot: usize, edge: Edge) {
        heap[self.0][0].0 = edge;
    }
}

fn rooted(order: &mut Order<'_, '_>) -> Made {
    let root = order.scope.try_alloc_root([order.edge]).map_err(refusal)?;
    Ok(Box::new(Row(order.scope.keep(root.gc()))))
}

/// An object with no edges that the graph knows of.
struct Leaf<T>(Gc<T>, bool);

impl<T: 'static> Specimen for Leaf<T> {
    handle_is!(self.0);

    fn is_fickle(&self) -> bool {
        self.1
    }
}

fn unit(order: &mut Order<'_, '_>) -> Made {
    Ok(Box::new(Leaf(order.alloc(())?, false)))
}

/// Reports different handles each time: live, dead and made up.
struct Fickle(Vec<AnyGc>, Cell<u64>);

impl Trace for Fickle {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        let mut random = fastrand::Rng::with_seed(self.1.replace(self.1.get() + 1));
        for handle in self.0.iter().filter(|_| random.bool()) {
            tracer.visit(&Arc::new((*handle, Gc::<u8>::from_bits(handle.to_bits() ^ 1))));
        }
        tracer.visit_ambiguous(random.u64(..));
    }
}

/// An empty object with a very large alignment or, more rarely, a [`Fickle`] one.
fn odd(order: &mut Order<'_, '_>) -> Made {
    #[derive(Trace)]
    #[repr(align(4096))]
    struct Page;
    if order.size.is_multiple_of(4) {
        let value = (order.tag(), Fickle(order.history.clone(), Cell::new(0)));
        Ok(Box::new(Leaf(order.alloc(value)?, true)))
    } else {
        Ok(Box::new(Leaf(order.alloc(Page)?, false)))
    }
}

/// An edge at the end of a chain of objects, which the marker needs several increments to reach.
struct Distant {
    head: Gc<Edge>,
    tail: Gc<Edge>,
    len: usize,
}

fn distant(order: &mut Order<'_, '_>) -> Made {
    let (edge, len) = (order.edge, 2 + order.size % 80);
    let (head, tail) = order.scope.try_scope(|s| {
        let tail = s.try_alloc(edge).map_err(refusal)?;
        let head = (1..len).try_fold(tail, |next, _| s.try_alloc_unrooted(Some(next.erase())));
        Ok::<_, AllocErrorKind>((head.map_err(refusal)?, gc_core::Untraced(tail)))
    })?;
    Ok(Box::new(Distant { head, tail: tail.0, len }))
}

impl Specimen for Distant {
    handle_is!(self.head);

    fn edges(&self, heap: &SendHeap) -> Vec<Edge> {
        let next = |link: Gc<Edge>, _| heap.downcast(heap[link]?);
        assert_eq!((1..self.len).try_fold(self.head, next), Some(self.tail));
        vec![heap[self.tail]]
    }

    fn set(&self, heap: &mut SendHeap, _slot: usize, edge: Edge) {
        heap[self.tail] = edge;
    }

    fn weight(&self) -> usize {
        self.len
    }
}

#[derive(Clone, Copy)]
pub(super) enum MapHandle {
    Plain(Gc<Map>),
    Locked(Gc<LockedWeakMap<Erased, AnyGc>>),
}

impl MapHandle {
    pub(super) fn edit<R>(self, heap: &mut SendHeap, edit: impl FnOnce(&mut Map) -> R) -> R {
        match self {
            Self::Plain(gc) => edit(&mut heap[gc]),
            Self::Locked(gc) => edit(&mut heap[gc].lock()),
        }
    }

    pub(super) fn read<R>(self, heap: &SendHeap, read: impl FnOnce(&Map) -> R) -> R {
        match self {
            Self::Plain(gc) => read(&heap[gc]),
            Self::Locked(gc) => read(&heap[gc].lock()),
        }
    }
}

struct Table<T>(Gc<T>, MapHandle);

impl<T: 'static> Specimen for Table<T> {
    handle_is!(self.0);

    fn as_map(&self) -> Option<MapHandle> {
        Some(self.1)
    }
}

fn map(order: &mut Order<'_, '_>) -> Made {
    if order.size.is_multiple_of(3) {
        let gc = order.scope.try_alloc_locked_weak_map().map_err(refusal)?;
        Ok(Box::new(Table(gc, MapHandle::Locked(gc))))
    } else {
        let gc = order.scope.try_alloc_weak_map().map_err(refusal)?;
        Ok(Box::new(Table(gc, MapHandle::Plain(gc))))
    }
}
