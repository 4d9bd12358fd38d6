//! Types that the derive must accept, with no warning under the strictest lints. Each test states
//! what compiling alone cannot: which instances are `Trace`, and what they say of themselves.
#![deny(warnings, clippy::pedantic, clippy::nursery, unused_qualifications, unused_results)]
#![deny(single_use_lifetimes, unused_lifetimes, elided_lifetimes_in_paths, trivial_casts)]
// The types are here to be compiled. Most are never built.
#![allow(dead_code)]

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::marker::PhantomData;
use std::rc::Rc;

use gc_core::{AtomicGc, Gc, Mutability, Trace, Untraced};
use static_assertions::{assert_impl_all, assert_not_impl_any};

struct NotTrace;

#[test]
fn generic_types_may_refer_to_each_other() {
    #[derive(Trace)]
    struct Forest<T>(Vec<Tree<T>>);
    #[derive(Trace)]
    struct Tree<T> {
        children: Forest<T>,
        value: T,
    }
    assert!(Forest::<Gc<u8>>::holds_handles() && Tree::<Gc<u8>>::holds_handles());
    assert_not_impl_any!(Forest<NotTrace>: Trace);
}

#[test]
fn a_type_may_hold_itself() {
    #[derive(Trace)]
    enum Json {
        List(Vec<Self>),
        Object(BTreeMap<String, Self>),
        Boxed(Box<Self>),
        Shared(Rc<RefCell<Self>>),
        Host(Gc<u8>),
    }
    #[expect(clippy::use_self)]
    #[derive(Trace)]
    struct Chain<T>(Option<Box<Chain<T>>>, Gc<T>);
    assert!(Json::holds_handles() && Chain::<NotTrace>::holds_handles());
}

#[test]
fn holds_handles_ends_on_recursion_hidden_by_names() {
    type String = Vec<Aliased>;
    #[derive(Trace)]
    struct Aliased(String, Gc<u8>);

    type Option<T> = Vec<Shadowed<T>>;
    #[derive(Trace)]
    struct Shadowed<T>(Option<T>, T);

    #[derive(Trace)]
    struct Wrapper<T>(T);
    #[derive(Trace)]
    struct Wrapped(Wrapper<Vec<Self>>, Gc<u8>);

    struct Forwarding<T>(Vec<T>);
    impl<T: Trace> Trace for Forwarding<T> {
        fn trace(&self, tracer: &mut gc_core::Tracer<'_>) {
            tracer.visit(&self.0);
        }
        fn holds_handles() -> bool {
            T::holds_handles()
        }
    }
    #[derive(Trace)]
    struct Forwarded(Forwarding<Self>, Gc<u8>);

    assert!(Aliased::holds_handles() && Shadowed::<Gc<u8>>::holds_handles());
    assert!(Wrapped::holds_handles() && Wrapper::<Wrapped>::holds_handles());
    assert!(Forwarded::holds_handles());
}

#[test]
fn plain_data_is_recognised_through_nesting_aliases_and_parameters() {
    type Metres = f64;
    #[derive(Trace)]
    struct Point<T = Metres>(T, [T; 2], Option<(T, u8)>, Vec<Box<T>>);
    #[derive(Trace)]
    enum Shape {
        Polygon { corners: Vec<Point>, name: Box<str>, tags: HashMap<&'static str, String> },
        Empty,
    }
    assert!(!Point::<f32>::holds_handles() && !Vec::<Shape>::holds_handles());
    assert_eq!(Shape::Empty.edge_mutability(), Mutability::NoHandles);
    assert!(Point::<Gc<u8>>::holds_handles());
}

#[test]
fn a_handle_is_noticed_however_deep_it_lies() {
    #[derive(Trace)]
    struct In<T>(T);
    type Four<T> = In<In<In<In<T>>>>;
    #[derive(Trace)]
    struct Deep(Four<Four<Four<Option<Gc<u8>>>>>);
    #[derive(Trace)]
    struct SixDeep(In<Four<u8>>);
    assert!(Deep::holds_handles() && !SixDeep::holds_handles());
}

#[test]
fn a_type_named_like_a_plain_one_is_not_taken_for_it() {
    #[derive(Trace)]
    struct String(Gc<str>);
    #[derive(Trace)]
    struct Vec<T>(T, Gc<u8>);
    #[derive(Trace)]
    struct Text(String);
    #[derive(Trace)]
    struct Items<T>(Vec<T>);
    assert!(Text::holds_handles() && Items::<u8>::holds_handles());
}

#[test]
fn a_parameter_that_is_not_traced_needs_no_bound() {
    trait Callback<T>: Trace {}
    #[derive(Trace)]
    struct Unbounded<T> {
        marker: PhantomData<T>,
        function: fn(&T, &T, &T, &T) -> Option<T>,
        optional_function: Option<fn(T) -> T>,
        #[trace(skip)]
        skipped: T,
        handles: Vec<(Gc<T>, AtomicGc<T>)>,
        foreign: Option<Untraced<T>>,
        object: Box<dyn Callback<T>>,
        hashed: (HashMap<u8, u8, T>, HashSet<u8, T>),
    }
    assert_impl_all!(Unbounded<NotTrace>: Trace);
}

#[test]
fn an_associated_type_is_bound_in_place_of_its_parameter() {
    trait Language {
        type Value;
        type Frame<'a>;
    }
    impl Language for NotTrace {
        type Value = Gc<u8>;
        type Frame<'a> = &'a [Gc<u8>];
    }
    impl Language for u8 {
        type Value = NotTrace;
        type Frame<'a> = ();
    }
    #[derive(Trace)]
    struct Machine<'a, L, const N: usize = 4>
    where
        L: Language,
    {
        registers: [L::Value; N],
        frames: Vec<<L as Language>::Frame<'a>>,
    }
    assert!(Machine::<NotTrace>::holds_handles());
    assert_not_impl_any!(Machine<'static, u8>: Trace);
}

#[test]
fn a_written_bound_replaces_the_inferred_one() {
    type Link<T> = Option<Gc<T>>;
    #[derive(Trace)]
    #[trace(bound = "P: Trace + Copy")]
    struct OnType<T, P>(Link<T>, Cell<P>);
    #[derive(Trace)]
    struct OnField<T, P>(#[trace(bound = "")] Link<T>, P);
    assert_impl_all!(OnType<NotTrace, u8>: Trace);
    assert_impl_all!(OnField<NotTrace, u8>: Trace);
    assert_not_impl_any!(OnField<u8, NotTrace>: Trace);
}

#[test]
fn a_derived_type_may_be_copied_taken_apart_or_dropped() {
    #[derive(Clone, Copy, Trace)]
    struct Copied(u8);
    #[derive(Trace)]
    struct Parts(String, Copied);
    #[derive(Trace)]
    struct Guard<'a>(&'a Cell<bool>);
    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            self.0.set(true);
        }
    }
    let Parts(name, _) = Parts("moved".into(), Copied(1));
    assert_eq!(name, "moved");
    assert!(!std::mem::needs_drop::<Copied>());
    let dropped = Cell::new(false);
    drop(Guard(&dropped));
    assert!(dropped.get());
}

#[test]
fn a_type_with_nothing_to_trace_says_so() {
    #[derive(Trace)]
    struct Unit;
    #[derive(Trace)]
    enum Never {}
    #[derive(Trace)]
    enum Skipped {
        #[trace(skip)]
        Variant(NotTrace, Gc<u8>),
        Field(#[trace(skip)] NotTrace),
    }
    assert!(!Unit::holds_handles() && !Never::holds_handles() && !Skipped::holds_handles());
    assert_eq!(Skipped::Field(NotTrace).edge_mutability(), Mutability::NoHandles);
}

#[test]
fn the_last_field_may_be_unsized() {
    #[derive(Trace)]
    struct Generic<T: ?Sized>(u8, T);
    #[derive(Trace)]
    struct Slice(u8, [Gc<u8>]);
    #[derive(Trace)]
    struct Text(str);
    assert_impl_all!(Generic<dyn Trace>: Trace);
    assert_impl_all!((Box<Slice>, Box<Text>): Trace);
}

#[test]
fn the_expansion_ignores_the_names_around_it() {
    #[no_implicit_prelude]
    #[expect(non_camel_case_types, non_upper_case_globals)]
    mod hostile {
        struct usize;
        struct bool;
        struct Tracer;
        mod core {}
        mod gc_core {}
        trait Trace {}
        const tracer: u8 = 0;
        const field: u8 = 0;

        #[derive(::gc_core::Trace)]
        pub enum Names<Left, Depth> {
            Raw {
                r#type: Left,
                tracer: Depth,
            },
            #[deprecated]
            Old(u8),
        }
    }
    assert_impl_all!(hostile::Names<u8, Gc<u8>>: Trace);
}

#[test]
fn a_macro_may_write_the_type() {
    macro_rules! pair {
        ($item:ty) => {
            ($item, $item)
        };
    }
    macro_rules! declare {
        ($name:ident<$parameter:ident> { $($field:ident: $ty:ty),* }) => {
            #[derive(Trace)]
            struct $name<$parameter> { $($field: $ty),* }
        };
    }
    declare!(Made<T> { both: pair!(T), call: fn(&u8) -> &u8 });
    assert!(Made::<Gc<u8>>::holds_handles());
    assert_not_impl_any!(Made<NotTrace>: Trace);
}

#[test]
fn the_library_may_be_reached_by_another_path() {
    mod engine {
        pub use gc_core as memory;
    }
    #[derive(engine::memory::Trace)]
    #[trace(crate = "engine::memory")]
    struct Reexported<T>(Vec<T>);
    assert!(Reexported::<Gc<u8>>::holds_handles());
}

#[derive(Trace)]
#[repr(C, packed(2))]
struct Packed<T>(u8, Option<Gc<u8>>, T, #[trace(skip)] String);
assert_impl_all!(Packed<u64>: Trace);
