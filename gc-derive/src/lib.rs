//! `#[derive(Trace)]` for `gc-core`, which re-exports it.
//!
//! `input` reads the type and its attributes, `bounds` works out which parameters must be `Trace`,
//! and `expand` writes the impls.

mod bounds;
mod expand;
mod input;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Implements `Trace` for a struct or an enum by visiting each of its fields.
///
/// The expansion has no `unsafe` and no `Drop`, so the type may be `Copy`, have a destructor of its
/// own, and have its fields moved out.
///
/// ```
/// use gc_core::{Gc, Heap, Trace};
///
/// #[derive(Trace)]
/// enum Tree<T> {
///     Leaf(T),
///     Branch(Vec<Gc<Tree<T>>>),
/// }
///
/// let mut heap = Heap::new();
/// let tree = heap.scope(|s| {
///     let leaf = s.alloc(Tree::Leaf(7));
///     let branch = s.alloc(Tree::Branch(vec![leaf]));
///     s.root(branch)
/// });
/// heap.collect();
/// let Tree::Branch(children) = &heap[&tree] else { unreachable!() };
/// assert!(matches!(heap[children[0]], Tree::Leaf(7)));
/// ```
///
/// # Attributes
///
/// | Attribute | On | Meaning |
/// | --- | --- | --- |
/// | `#[trace(skip)]` | a field or variant | It is not traced and needs no `Trace`. A `Gc` in it keeps nothing alive, and its memory is not counted |
/// | `#[trace(outside_bytes = path)]` | a field | It is weighed by that `fn(&Field) -> usize`. Give it with `skip` or `with` to a field that owns memory |
/// | `#[trace(bound = "T: Trace")]` | the type or a field | Replaces the bounds inferred for it. May be empty |
/// | `#[trace(with = path)]` | a field | It is traced by that `fn(&Field, &mut Tracer<'_>)`, and needs no `Trace` |
/// | `#[trace(mutability = Owned)]` | a field that has `with` | How its handles can change: a variant of `Mutability` |
/// | `#[trace(crate = "path")]` | the type | Where to find `gc_core`, if it is renamed or re-exported |
///
/// # Types from other crates
///
/// A field with `with` is taken to change at any time, so its object is rescanned by every young
/// collection. If it changes only through `&mut`, say `mutability = Owned`.
///
/// The collector cannot see what a field with `skip` or `with` owns, so it may let much garbage
/// gather before it collects. Give such a field `outside_bytes`.
///
/// ```
/// use gc_core::{Gc, Trace, Tracer};
/// use std::io::Cursor;
/// use std::iter::Peekable;
///
/// type Words = Peekable<std::vec::IntoIter<Gc<str>>>;
///
/// fn trace_words(words: &Words, tracer: &mut Tracer<'_>) {
///     words.clone().for_each(|word| tracer.visit(&word));
/// }
///
/// fn source_bytes(source: &Cursor<String>) -> usize {
///     source.get_ref().capacity()
/// }
///
/// #[derive(Trace)]
/// struct Parser {
///     #[trace(skip, outside_bytes = source_bytes)]
///     source: Cursor<String>,
///     #[trace(with = trace_words, mutability = Owned)]
///     words: Words,
/// }
/// ```
///
/// # Bounds
///
/// A type parameter or associated type must be `Trace` if a traced field uses it, other than in a
/// `Gc`, `Weak`, `AtomicGc`, `Untraced`, `PhantomData`, `fn` pointer or trait object, or as a
/// hasher. Those types are known by their names. Where that asks too much or too little, give the
/// bound:
///
/// ```
/// use gc_core::{Gc, Trace};
/// use std::cell::Cell;
///
/// type Link<T> = Option<Gc<T>>;
///
/// #[derive(Trace)]
/// struct Cursor<T, P> {
///     #[trace(bound = "")]
///     at: Link<T>,
///     #[trace(bound = "P: Trace + Copy")]
///     position: Cell<P>,
///     #[trace(skip)]
///     log: std::io::Stderr,
/// }
/// ```
///
/// # Plain data
///
/// A type made only of numbers, strings, containers of them and other such derived types, up to six
/// deep, is known to hold no handles. A collection of it is not walked, and a lock around it is not
/// opened.
///
/// ```
/// use gc_core::Trace;
///
/// #[derive(Trace)]
/// struct Place {
///     name: String,
///     position: (f64, f64),
/// }
///
/// assert!(!Vec::<Place>::holds_handles());
/// ```
///
/// The last field may be unsized. The traced fields of a `#[repr(packed)]` struct must be `Copy`.
#[proc_macro_derive(Trace, attributes(trace))]
pub fn derive_trace(tokens: TokenStream) -> TokenStream {
    let item = parse_macro_input!(tokens as DeriveInput);
    match input::Input::parse(&item) {
        Ok(input) => expand::impls(&input).into(),
        Err(error) => error.into_compile_error().into(),
    }
}
