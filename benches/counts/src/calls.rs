//! The calls that are counted. Each is the body of a function that is not inlined.

use std::hint::black_box;
use std::ops::ControlFlow::{Break, Continue};

use gc_core::{Config, Gc, Heap, Scope, SharedHeap, Trace};

/// The call that does nothing, whose count is subtracted from the others.
pub const EMPTY: &str = "nothing";
/// A scope ends after so many calls, so that what they allocate dies young.
const CALLS_IN_A_SCOPE: usize = 100;

#[derive(Trace)]
struct Link {
    number: u64,
    next: Option<Gc<Link>>,
}

/// A value as an interpreter has them: a tag and a word.
#[derive(Clone, Copy, Trace)]
enum Value {
    Number(i64),
    Link(Gc<Link>),
    List(Gc<[Value]>),
    Name(Gc<str>),
}

/// What the calls work on. All but `young` have survived a collection.
struct Objects {
    old: Gc<Link>,
    young: Gc<Link>,
    list: Gc<[Value]>,
}

impl Objects {
    fn new(s: &mut Scope<'_>) -> Self {
        let old = s.alloc(Link { number: 0, next: None });
        let items = [Value::Number(0), Value::Link(old), Value::Name(s.intern("lambda"))];
        let list = s.alloc_slice(items);
        s.collect();
        Self { old, young: s.alloc(Link { number: 0, next: None }), list }
    }
}

fn in_heap<A: Copy, R>(times: usize, choose: fn(Objects) -> A, call: fn(&mut Scope<'_>, A) -> R) {
    Heap::with_config(Config::new()).expect("the defaults are valid").scope(|s| {
        let argument = choose(Objects::new(s));
        for _ in 0..times / CALLS_IN_A_SCOPE {
            s.scope(|s| {
                for _ in 0..CALLS_IN_A_SCOPE {
                    black_box(call)(s, argument);
                }
            });
        }
    });
}

/// Stands for code that the optimizer cannot see, and that may use the heap.
#[inline(always)]
fn opaque<T>(s: &mut Scope<'_>, value: T) -> T {
    black_box((s, value)).1
}

fn tail_call(s: &mut Scope<'_>, first: (Value, Gc<Link>)) -> Value {
    let mut round = 0;
    s.repeat(first, |s, state| {
        round += 1;
        if opaque(s, round) == 2 { Break(state.0) } else { Continue(state) }
    })
}

#[inline(always)]
fn lend(s: &mut Scope<'_>, link: Gc<Link>) -> u64 {
    s.lend(link, |s, link| opaque(s, link).number)
}

fn shared_scope(times: usize) {
    let heap = SharedHeap::with_config(Config::new()).expect("the defaults are valid");
    for _ in 0..times {
        heap.scope(|s| _ = black_box(s));
    }
}

/// A call's name, and a function that makes it so many times.
type Call = (&'static str, fn(usize));

macro_rules! calls {
    ($($name:expr, $choose:expr, $call:expr;)+) => {
        &[$(($name, |times| in_heap(times, $choose, $call)),)+ ("shared-scope", shared_scope)]
    };
}

pub const ALL: &[Call] = calls! {
    EMPTY, |o| o.young, |_, link| link;
    "read", |o| o.young, |s, link| s[link].number;
    "read-slice", |o| o.list, |s, list| s[list][1];
    "write", |o| o.old, |s, link| s[link].number = 1;
    "alloc", |o| o.old, |s, next| s.alloc(Link { number: 1, next: Some(next) });
    "alloc-slice", |o| Value::List(o.list), |s, item| s.alloc_slice([item; 3]);
    "alloc-with-slice", |o| (o.old, Value::List(o.list)), |s, (head, item)| s.alloc_with_slice(head, [item; 3]);
    "build", |o| o.list, |s, list| s.build(|heap| heap.alloc_slice_unrooted(heap[list][1..].iter().copied()));
    "scope", |o| Value::Link(o.old), |s, value| s.scope(|s| opaque(s, value));
    "keep", |o| o.old, |s, link| s.keep(link);
    "keep-all", |o| Value::Link(o.old), |s, value| s.keep_all(&value);
    "tail-call", |o| (Value::List(o.list), o.old), tail_call;
    "lend", |o| o.old, lend;
    "alloc-lend", |o| o.old, |s, next| {
        let link = s.alloc(Link { number: 1, next: Some(next) });
        lend(s, link)
    };
    "vector", |o| Value::Link(o.old), |s, item| {
        let vector = s.alloc_vec();
        for _ in 0..3 {
            vector.push(s, item);
        }
    };
    "map", |o| Value::Link(o.old), |s, value| {
        let map = s.alloc_map();
        for key in 0..3_u32 {
            map.insert(s, key, value);
        }
    };
    "intern", |_| "lambda", |s, name| s.intern(name);
    "root", |o| o.old, |s, link| s.root(link);
};
