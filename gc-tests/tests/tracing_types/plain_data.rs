//! Types that hold no handles say so, and collections of them are never walked.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap, LinkedList, VecDeque};
use std::marker::PhantomData;
use std::sync::atomic;
use std::{any, cmp, ffi, fs, net, num, ops, path, rc, sync, time};

use gc_core::{Heap, Mutability, OutsideBytes, Trace, Tracer, Untraced};

use crate::support::Handle;

/// Checks each type on its own, and as a field of a derived type.
macro_rules! assert_plain {
    ($($ty:ty),+ $(,)?) => {$({
        #[derive(Trace)]
        struct Holder(Option<$ty>);
        assert!(!<$ty>::holds_handles() && !Holder::holds_handles(), stringify!($ty));
    })+};
}

#[test]
fn numbers_text_and_system_types_are_plain() {
    assert_plain!((), bool, char, u8, i128, usize, f32, f64, num::NonZeroU32, num::Wrapping<i8>);
    assert_plain!(String, ffi::CString, ffi::OsString, path::PathBuf, Cow<'static, str>);
    assert_plain!(time::Duration, time::Instant, time::SystemTime, net::SocketAddr, fs::File);
    assert_plain!(atomic::AtomicBool, atomic::AtomicU64, cmp::Ordering, any::TypeId);
    assert_plain!(PhantomData<Handle>, rc::Weak<Handle>, sync::Weak<Handle>);
    assert_plain!(Untraced<Handle>, OutsideBytes);
}

#[test]
fn function_pointers_are_plain() {
    assert_plain!(fn(), fn(Handle) -> Handle, unsafe extern "C" fn(*mut u8, i32));
    assert_plain!(fn(u8, u8, u8, u8, u8, u8, u8, u8, u8, u8, u8, u8) -> u8);
    assert_plain!(fn(&str), fn(&mut Heap, &[Handle]) -> Handle, fn(u8, &mut str, &u8));
}

#[test]
fn containers_of_plain_data_are_plain() {
    assert_plain!(Vec<u8>, [[f32; 4]; 4], (u8, String), Result<u8, String>, ops::Range<usize>);
    assert_plain!(HashMap<String, Vec<u8>>, Cell<u8>, sync::Mutex<String>, sync::OnceLock<u8>);
}

#[test]
fn a_pointer_to_plain_data_leaves_a_derived_type_plain() {
    #[derive(Trace)]
    struct Pointers(&'static str, Box<[u8]>, rc::Rc<RefCell<u8>>, sync::Arc<path::Path>);
    assert!(!Pointers::holds_handles());
}

#[test]
fn a_collection_of_plain_data_is_not_walked() {
    /// Says that it holds no handles, and fails if the collector looks at it anyway.
    #[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
    struct Tripwire;
    impl Trace for Tripwire {
        fn trace(&self, _: &mut Tracer<'_>) {
            panic!("an item was traced");
        }
        fn edge_mutability(&self) -> Mutability {
            panic!("an item was visited");
        }
        fn holds_handles() -> bool {
            false
        }
    }
    #[derive(Trace)]
    struct Generic<T>(T, f64);

    let mut heap = Heap::new();
    let kept = heap.alloc_unrooted(7);
    heap.collect_with(&(
        (vec![Tripwire], [Tripwire], Box::<[_]>::from([Tripwire]), vec![Generic(Tripwire, 0.0)]),
        (VecDeque::from([Tripwire]), LinkedList::from([Tripwire]), BTreeSet::from([Tripwire])),
        (HashMap::from([(Tripwire, kept)]), BTreeMap::from([(kept, Tripwire)])),
    ));
    assert_eq!(heap[kept], 7);
}
