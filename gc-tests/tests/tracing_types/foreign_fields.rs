//! Fields that derive though the tracer cannot look into them, and those that a function traces.

use std::cell::Cell;
use std::error::Error;
use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::mpsc::{Receiver, Sender, SyncSender};
use std::task::Waker;

use gc_core::{Gc, Heap, Root, Scope, SendScope, SharedScope, Trace, Tracer};

use crate::support::{Handle, assert_keeps, assert_write_is_seen};

struct Foreign<T>(T);

mod by {
    pub fn field<T: gc_core::Trace>(foreign: &super::Foreign<T>, tracer: &mut gc_core::Tracer<'_>) {
        tracer.visit(&foreign.0);
    }
}

#[test]
fn a_field_is_traced_by_its_function() {
    fn each(handles: &[Handle], tracer: &mut Tracer<'_>) {
        tracer.visit_all(handles);
    }
    #[derive(Trace)]
    enum Holder<T> {
        Both(#[trace(with = by::field)] Foreign<T>, #[trace(with = "each")] Vec<Handle>),
    }
    assert_keeps(|[a, b]| vec![Holder::Both(Foreign(a), vec![b])]);
}

#[test]
fn a_write_that_only_the_function_knows_of_is_seen_unless_the_field_says_owned() {
    fn bits(cell: &Cell<u64>, tracer: &mut Tracer<'_>) {
        tracer.visit(&Handle::from_bits(cell.get()));
    }
    #[derive(Trace)]
    struct Anytime(#[trace(with = bits)] Cell<u64>);
    #[derive(Trace)]
    struct InCell(#[trace(with = bits, mutability = Cell)] Cell<u64>);
    #[derive(Trace)]
    struct Owned(#[trace(with = by::field, mutability = Owned)] Foreign<Option<Handle>>);

    assert_write_is_seen(|| Anytime(0.into()), |holder, gc| holder.0.set(gc.to_bits()));
    assert_write_is_seen(|| InCell(0.into()), |holder, gc| holder.0.set(gc.to_bits()));
    let mut heap = Heap::with_config(gc_core::Config::new()).unwrap();
    let _roots = (heap.alloc_root(Anytime(0.into())), heap.alloc_root(Owned(Foreign(None))));
    heap.collect();
    assert_eq!(heap.stats().always_remembered, 1);
}

#[test]
fn errors_channels_wakers_and_pointers_to_plain_data_derive_and_are_not_walked() {
    #[derive(Trace)]
    #[allow(dead_code)]
    struct Host {
        errors: (std::io::Error, Box<dyn Error>, Option<Box<dyn Error + Send + Sync>>),
        senders: (Sender<Root<Host>>, SyncSender<Foreign<u8>>),
        plain: Receiver<Result<Vec<u8>, String>>,
        roots: Receiver<Root<Host>>,
        waker: Option<Waker>,
        pointers: (*const u8, *mut c_void, Option<NonNull<[u32]>>),
    }
    assert!(!Host::holds_handles());
    let parse = |s: &mut Scope<'_>| -> Result<Gc<u8>, Box<dyn Error>> { Ok(s.alloc("7".parse()?)) };
    Heap::new().scope(|s| assert_eq!(s.scope(parse).map(|gc| s[gc]).ok(), Some(7)));
}

#[test]
fn a_native_function_derives_behind_an_alias() {
    type Native = fn(&mut Scope<'_>, &[Value]) -> Value;
    type Method = fn(&mut SendScope<'_>, &mut String, Value, &[Value]) -> Result<Value, String>;
    type Thunk = fn(&mut SharedScope<'_>);
    #[derive(Clone, Trace)]
    #[allow(dead_code)]
    enum Value {
        Count(Gc<usize>),
        Native(Native),
        Others(Option<Method>, Vec<Thunk>),
    }
    Heap::new().scope(|s| {
        let native = s.alloc::<Native>(|s, arguments| Value::Count(s.alloc(arguments.len())));
        let native = s[native];
        let result = native(s, &[Value::Native(native)]);
        assert!(matches!(result, Value::Count(count) if s[count] == 1));
    });
}

#[test]
fn a_field_is_weighed_by_its_function_whether_it_is_skipped_or_traced() {
    fn bytes<T>(foreign: &Foreign<Vec<T>>) -> usize {
        foreign.0.len()
    }
    #[derive(Trace)]
    enum Holder<T> {
        Skipped(#[trace(skip, outside_bytes = bytes)] Foreign<Vec<T>>, gc_core::OutsideBytes),
        Traced(#[trace(with = by::field, outside_bytes = "bytes")] Foreign<Vec<Handle>>),
        Replaced(#[trace(outside_bytes = str::len)] String),
    }
    #[derive(Trace)]
    #[repr(C, packed)]
    struct Packed(u8, #[trace(skip, outside_bytes = usize::clone)] usize);

    let skipped =
        || Holder::Skipped(Foreign(vec![Foreign(()), Foreign(())]), gc_core::OutsideBytes(5));
    assert_eq!(
        [skipped(), Holder::Replaced("abc".into())].map(|holder| holder.outside_bytes()),
        [7, 3]
    );
    assert_keeps(|[a]| Holder::<()>::Traced(Foreign(vec![a])));
    let mut heap = Heap::new();
    let _kept = (heap.alloc_root(Packed(0, 1000)), heap.alloc_root([skipped(), skipped()]));
    heap.collect();
    assert_eq!(heap.stats().outside_bytes, 1014);
}
