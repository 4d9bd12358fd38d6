//! `Debug` that looks through handles.
//!
//! A derived `Debug` cannot pass the heap along, so a `Gc` finds the printer through its thread.
//! The value is formatted twice: once to find the objects that are met again, and once to print.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fmt::{self, Debug, Formatter, Write};

use crate::collections::{Entries, Items};
use crate::context::Context;
use crate::handle::{Gc, Handle, HandleHash, Printer, printer};
use crate::heap::GenericHeap;
use crate::mode::Mode;
use crate::platform::stack::{self, ExtraStack};

const DEFAULT_DEPTH: usize = 64;
/// Shared text up to this long is easier to read repeated than labelled.
const SHORT_TEXT: usize = 40;

/// Calls its last argument with the object, if the object has the one type that this function
/// follows. Otherwise it returns `None`.
type Follow =
    fn(&Context, Handle, &mut dyn FnMut(&dyn Debug) -> fmt::Result) -> Option<fmt::Result>;

fn follow<T: Debug + ?Sized + 'static>(
    context: &Context,
    handle: Handle,
    print: &mut dyn FnMut(&dyn Debug) -> fmt::Result,
) -> Option<fmt::Result> {
    context.peek(Gc::<T>::from_handle(handle)).map(|value| print(&value))
}

macro_rules! follow_each {
    ($($ty:ty),+) => { &[$(follow::<$ty>),+] };
}

const TEXT: &[Follow] = follow_each!(str, String);
const PRIMITIVES: &[Follow] = follow_each!(
    bool,
    char,
    f64,
    f32,
    i64,
    i32,
    i16,
    i8,
    i128,
    isize,
    u64,
    u32,
    u16,
    u8,
    u128,
    usize,
    ()
);

/// A value whose `Debug` follows handles. Made by [`debug`](GenericHeap::debug), which has an
/// example.
#[must_use = "it does nothing until it is formatted"]
pub struct DebugGraph<'a, V: ?Sized> {
    context: &'a Context,
    value: &'a V,
    followed: Vec<Follow>,
    max_depth: usize,
}

/// # Printing objects
impl<M: Mode> GenericHeap<M> {
    /// Formats `value` with its own `Debug`, but prints objects in the place of their handles:
    /// text, primitives, and each type that is named by [`with`](DebugGraph::with).
    ///
    /// An object that is met more than once is printed once, after a label such as `#1=`. Elsewhere
    /// it is `#1 (cycle)` inside itself, and `#1 (shared)` outside. Primitives and short text are
    /// just repeated.
    ///
    /// ```
    /// use gc_core::{Gc, Heap, Trace};
    ///
    /// #[derive(Debug, Trace)]
    /// struct Ring {
    ///     name: Gc<str>,
    ///     next: Gc<Ring>,
    /// }
    ///
    /// Heap::new().scope(|s| {
    ///     let ring = s.alloc_cyclic(|s, next| Ring { name: s.alloc_str("one"), next });
    ///     let text = format!("{:?}", s.debug(&ring).with::<Ring>());
    ///     assert_eq!(text, r#"#1=Ring { name: "one", next: #1 (cycle) }"#);
    /// });
    /// ```
    pub fn debug<'a, V: Debug + ?Sized>(&'a self, value: &'a V) -> DebugGraph<'a, V> {
        DebugGraph { context: &self.context, value, followed: Vec::new(), max_depth: DEFAULT_DEPTH }
    }
}

impl<V: ?Sized> DebugGraph<'_, V> {
    /// Also follows handles to objects of type `T`, which may be a slice or a trait object. See
    /// [`debug`](GenericHeap::debug) for an example.
    pub fn with<T: Debug + ?Sized + 'static>(mut self) -> Self {
        self.followed.push(follow::<T>);
        self
    }

    /// Also follows each [`GcVec<T>`](crate::GcVec), and prints it as a list.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let row = s.alloc_vec();
    ///     row.extend(s, [1, 2]);
    ///     assert_eq!(format!("{:?}", s.debug(&row).with_vec::<i32>()), "[1, 2]");
    /// });
    /// ```
    pub fn with_vec<T: Debug + 'static>(mut self) -> Self {
        self.followed.push(|context, handle, print| {
            let items = Items::<T>::of(Gc::from_handle(handle), context).ok()?;
            Some(print(&fmt::from_fn(|f| f.debug_list().entries(items.clone()).finish())))
        });
        self
    }

    /// Also follows each [`GcMap<K, T>`](crate::GcMap), and prints its entries in their order.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let ages = s.alloc_map();
    ///     ages.insert(s, 'b', 2);
    ///     ages.insert(s, 'a', 1);
    ///     assert_eq!(format!("{:?}", s.debug(&ages).with_map::<char, i32>()), "{'b': 2, 'a': 1}");
    /// });
    /// ```
    pub fn with_map<K: Debug + 'static, T: Debug + 'static>(mut self) -> Self {
        self.followed.push(|context, handle, print| {
            let entries = Entries::<K, T>::peek(Gc::from_handle(handle), context)?.pairs();
            Some(print(&fmt::from_fn(|f| f.debug_map().entries(entries.clone()).finish())))
        });
        self
    }

    /// Follows at most this many handles in a row, and prints the next as it would without the
    /// heap. The default is 64.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let seven = heap.alloc_unrooted(7);
    /// assert_eq!(format!("{:?}", heap.debug(&seven).max_depth(1)), "7");
    /// assert_eq!(format!("{:?}", heap.debug(&seven).max_depth(0)), format!("{seven:?}"));
    /// ```
    pub fn max_depth(self, max_depth: usize) -> Self {
        Self { max_depth, ..self }
    }
}

impl<V: Debug + ?Sized> Debug for DebugGraph<'_, V> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let walk = Walk {
            context: self.context,
            followed: &self.followed,
            depth_left: Cell::new(self.max_depth),
            stack_floor: Cell::new(stack::floor()),
            extra_stack: ExtraStack::default(),
            met: RefCell::default(),
            labels: Cell::new(0),
        };
        printer::set(&walk, || {
            write!(Nowhere, "{:?}", self.value)?;
            walk.met.borrow_mut().values_mut().for_each(|met| met.progress = Progress::Unseen);
            walk.labels.set(0);
            self.value.fmt(f)
        })
    }
}

struct Nowhere;

impl Write for Nowhere {
    fn write_str(&mut self, _: &str) -> fmt::Result {
        Ok(())
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    #[default]
    Unseen,
    Printing,
    Printed,
}

#[derive(Clone, Copy, Default)]
struct Met {
    progress: Progress,
    is_repeated: bool,
    label: usize,
}

struct Walk<'a> {
    context: &'a Context,
    followed: &'a [Follow],
    depth_left: Cell<usize>,
    stack_floor: Cell<usize>,
    extra_stack: ExtraStack,
    met: RefCell<HashMap<Handle, Met, HandleHash>>,
    labels: Cell<usize>,
}

impl Walk<'_> {
    fn update(&self, handle: Handle, change: impl FnOnce(&mut Met)) -> Met {
        let mut all = self.met.borrow_mut();
        let met = all.entry(handle).or_default();
        change(met);
        *met
    }

    fn print_once(&self, handle: Handle, value: &dyn Debug, f: &mut Formatter<'_>) -> fmt::Result {
        let met = self.update(handle, |met| {
            met.progress = Progress::Printing;
            self.labels.set(self.labels.get() + usize::from(met.is_repeated));
            met.label = self.labels.get();
        });
        if met.is_repeated {
            write!(f, "#{}=", met.label)?;
        }
        self.depth_left.set(self.depth_left.get() - 1);
        let printed = self.with_stack(|| value.fmt(f)).unwrap_or_else(|| f.write_str("…"));
        self.depth_left.set(self.depth_left.get() + 1);
        self.update(handle, |met| met.progress = Progress::Printed);
        printed
    }

    /// Runs `work` on more stack if that is needed. `None` if there is no more.
    fn with_stack<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let outer = self.stack_floor.get();
        if stack::pointer() >= outer {
            return Some(work());
        }
        let (mut work, mut result) = (Some(work), None);
        self.extra_stack.descend(&mut |floor| {
            self.stack_floor.set(floor);
            result = work.take().map(|work| work());
        });
        self.stack_floor.set(outer);
        result
    }

    fn is_long_text(&self, handle: Handle) -> bool {
        let text = self.context.peek(Gc::<str>::from_handle(handle));
        let string = || self.context.peek(Gc::<String>::from_handle(handle)).map(String::as_str);
        text.or_else(string).is_some_and(|text| text.len() > SHORT_TEXT)
    }
}

impl Printer for Walk<'_> {
    // This keeps the printers of the primitives out of a build that does not call `debug`.
    #[inline]
    fn print(&self, handle: Handle, f: &mut Formatter<'_>) -> Option<fmt::Result> {
        if self.met.borrow().get(&handle).is_some_and(|met| met.progress != Progress::Unseen) {
            let met = self.update(handle, |met| met.is_repeated = true);
            let kind = if met.progress == Progress::Printing { "cycle" } else { "shared" };
            return Some(write!(f, "#{} ({kind})", met.label));
        }
        if self.depth_left.get() == 0 {
            return None;
        }
        let first_of = |list: &[Follow], print: &mut dyn FnMut(&dyn Debug) -> fmt::Result| {
            list.iter().find_map(|follow| follow(self.context, handle, print))
        };
        if self.is_long_text(handle) {
            return first_of(TEXT, &mut |value| self.print_once(handle, value, f));
        }
        first_of(TEXT, &mut |value| value.fmt(f))
            .or_else(|| first_of(PRIMITIVES, &mut |value| value.fmt(f)))
            .or_else(|| first_of(self.followed, &mut |value| self.print_once(handle, value, f)))
    }
}
