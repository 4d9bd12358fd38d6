//! Every kind of field through which an edge can be written, behind one interface.

pub use std::cell::{Cell, OnceCell, RefCell};
pub use std::rc::Rc;
pub use std::sync::{Arc, Mutex, OnceLock, RwLock};

use gc_core::mode::Exclusive;
use gc_core::{AnyGc, AtomicGc, Erased, Gc, GenericHeap, Mutability, Trace, Tracer};

use super::{Aligned, Large};

/// What a field holds.
pub type Edge = Option<AnyGc>;

/// Writes to a field without touching the heap.
pub type Alias = Box<dyn Fn(Edge)>;

/// A place for one edge.
pub trait Field: Trace + 'static {
    /// A field that holds `edge`.
    fn holding(edge: Edge) -> Self;

    /// The edge that the field holds.
    fn load(&self) -> Edge;

    /// Writes through `&self`, if the field allows it.
    fn try_store(&self, _edge: Edge) -> bool {
        false
    }

    /// A way to write from outside the heap, if the field has one.
    fn alias(&self) -> Option<Alias> {
        None
    }
}

/// An array of `function::<F>` for every [`Field`] type `F`, or for every one that is `Send`.
#[macro_export]
macro_rules! for_each_field {
    ($function:ident) => {
        $crate::for_each_field!($function, Send, Rc<Cell<Edge>>, Rc<RefCell<Edge>>)
    };
    ($function:ident, Send $(, $local:ty)*) => {{
        use $crate::support::fields::*;
        [
            $function::<Edge>,
            $function::<Vec<gc_core::AnyGc>>,
            $function::<Cell<Edge>>,
            $function::<RefCell<Edge>>,
            $function::<OnceCell<Edge>>,
            $function::<OnceLock<Edge>>,
            $function::<Mutex<Edge>>,
            $function::<RwLock<Edge>>,
            $function::<ParkingMutex>,
            $function::<ParkingRwLock>,
            $function::<Atomic>,
            $function::<Box<Cell<Edge>>>,
            $function::<LateCell>,
            $($function::<$local>,)*
            $function::<Arc<Atomic>>,
            $function::<Arc<RwLock<Edge>>>,
            $function::<Arc<Mutex<Edge>>>,
            $function::<HandWritten>,
            $function::<AmbiguousWord>,
            $function::<ShortBits>,
            $function::<$crate::support::Large<Edge>>,
            $function::<$crate::support::Large<Cell<Edge>>>,
            $function::<$crate::support::Aligned<Edge>>,
        ]
    }};
}

/// An object that is some `X` and a field, with the means to write that field.
pub struct Holder<F, X = ()> {
    /// The object.
    pub gc: Gc<(X, F)>,
    alias: Option<Alias>,
}

impl<F: Field, X: Trace + 'static> Holder<F, X> {
    /// Takes charge of the field in `gc`.
    pub fn new(heap: &GenericHeap<impl Exclusive>, gc: Gc<(X, F)>) -> Self {
        Self { gc, alias: heap[gc].1.alias() }
    }

    /// Reads the field.
    pub fn load(&self, heap: &GenericHeap<impl Exclusive>) -> Edge {
        heap[self.gc].1.load()
    }

    /// Writes the field in the way that is hardest for the barrier to see: through an alias if
    /// there is one, or else through `&self` if possible.
    pub fn store(&self, heap: &mut GenericHeap<impl Exclusive>, edge: Edge) {
        if let Some(alias) = &self.alias {
            alias(edge);
        } else if !heap[self.gc].1.try_store(edge) {
            heap[self.gc].1 = F::holding(edge);
        }
    }
}

/// `parking_lot`'s mutex around an edge.
pub type ParkingMutex = parking_lot::Mutex<Edge>;
/// `parking_lot`'s reader-writer lock around an edge.
pub type ParkingRwLock = parking_lot::RwLock<Edge>;
/// An `AtomicGc` of any object.
pub type Atomic = AtomicGc<Erased>;
/// A `Cell` that does not exist until the first write, so that its object's mutability changes.
pub type LateCell = Option<Box<Cell<Edge>>>;

/// A `Cell` behind a hand-written `Trace` that has no method but `trace`.
pub struct HandWritten(Cell<Edge>);

impl Trace for HandWritten {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.0.get());
    }
}

/// A handle's bits in a `Cell`, reported as an ambiguous word.
pub struct AmbiguousWord(Cell<u64>);

impl Trace for AmbiguousWord {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_ambiguous(self.0.get());
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Cell
    }
}

/// A handle's short bits, or zero. The whole handle is kept where the collector cannot see it.
pub struct ShortBits(u64, Edge);

impl Trace for ShortBits {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_short_bits(self.0);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

fn bits(edge: Edge) -> u64 {
    edge.map_or(0, Gc::to_bits)
}

/// Implements [`Field`] from a constructor, a reader and, for types with interior mutability, a
/// writer.
macro_rules! fields {
    ($($field:ty: |$this:ident, $edge:ident| $new:expr, $load:expr $(, $store:expr)?;)*) => {$(
        impl Field for $field {
            fn holding($edge: Edge) -> Self {
                $new
            }

            fn load(&self) -> Edge {
                let $this = self;
                $load
            }

            $(fn try_store(&self, $edge: Edge) -> bool {
                let $this = self;
                $store;
                self.load() == $edge
            })?
        }
    )*};
}

fields! {
    Edge: |f, edge| edge, *f;
    Vec<AnyGc>: |f, edge| edge.into_iter().collect(), f.first().copied();
    Aligned<Edge>: |f, edge| Self(edge), f.0;
    Large<Edge>: |f, edge| Self::new(edge), f.value;
    Large<Cell<Edge>>: |f, edge| Self::new(edge.into()), f.value.get(), f.value.set(edge);
    Cell<Edge>: |f, edge| edge.into(), f.get(), f.set(edge);
    Box<Cell<Edge>>: |f, edge| Self::new(edge.into()), f.get(), f.set(edge);
    RefCell<Edge>: |f, edge| edge.into(), *f.borrow(), f.replace(edge);
    OnceCell<Edge>: |f, edge| edge.map(|_| edge.into()).unwrap_or_default(), *f.get()?,
        f.get_or_init(|| edge);
    OnceLock<Edge>: |f, edge| edge.map(|_| edge.into()).unwrap_or_default(), *f.get()?,
        f.get_or_init(|| edge);
    Mutex<Edge>: |f, edge| edge.into(), *f.lock().unwrap(), *f.lock().unwrap() = edge;
    RwLock<Edge>: |f, edge| edge.into(), *f.read().unwrap(), *f.write().unwrap() = edge;
    ParkingMutex: |f, edge| edge.into(), *f.lock(), *f.lock() = edge;
    ParkingRwLock: |f, edge| edge.into(), *f.read(), *f.write() = edge;
    Atomic: |f, edge| Self::new(edge), AtomicGc::load(f), f.store(edge);
    LateCell: |f, edge| edge.map(|_| Box::new(edge.into())), f.as_ref()?.get(),
        f.iter().for_each(|cell| cell.set(edge));
    ShortBits: |f, edge| Self(edge.map_or(0, Gc::to_short_bits), edge), f.1;
    HandWritten: |f, edge| Self(edge.into()), f.0.get(), f.0.set(edge);
    AmbiguousWord: |f, edge| Self(bits(edge).into()), Gc::from_bits(f.0.get()), f.0.set(bits(edge));
}

/// Implements [`Field`] for an `Rc` or `Arc` of another field, which is written through a clone.
macro_rules! counted_fields {
    ($($pointer:ident)*) => {$(
        impl<F: Field> Field for $pointer<F> {
            fn holding(edge: Edge) -> Self {
                Self::new(F::holding(edge))
            }

            fn load(&self) -> Edge {
                F::load(self)
            }

            fn alias(&self) -> Option<Alias> {
                let cell = Self::clone(self);
                Some(Box::new(move |edge| assert!(F::try_store(&cell, edge))))
            }
        }
    )*};
}

counted_fields!(Rc Arc);
