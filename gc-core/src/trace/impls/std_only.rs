//! The types that only `std` has, apart from files and sockets: its locks, hash maps, channels,
//! paths and times.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{
    Condvar, Mutex, MutexGuard, Once, OnceLock, RwLock, RwLockReadGuard, RwLockWriteGuard,
    TryLockError, TryLockResult, mpsc,
};
use std::{io, thread, time};

use super::{holds_handles_of, holds_no_handles, leaves, owning_leaf, plain_shape};
use crate::trace::{HandleFree, Mutability, Trace, Tracer};

cell!([T] Mutex<T>, |self| despite_poison(self.try_lock()), exclusive);
cell!([T] crate::platform::sync::Lock<T>, |self| self.try_lock(), exclusive);
cell!([T] RwLock<T>, |self| despite_poison(self.try_read()));
once_cells!(OnceLock<T>);
lock_api_locks!(parking_lot::lock_api);
pointer!(
    MutexGuard<'_, T>, RwLockReadGuard<'_, T>, RwLockWriteGuard<'_, T>
        => |self, tracer, to| tracer.visit_borrowed(self, to), 0
);

/// A poisoned lock still holds its handles, and its owner can still read them.
#[inline]
fn despite_poison<Guard>(attempt: TryLockResult<Guard>) -> Option<Guard> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

sequence!([S] HashSet<T, S>, |set| set.iter(), set.capacity());
map!([S] HashMap<K, V, S>, capacity);

text! {
    OsStr, OsString => OsString::capacity;
    Path, PathBuf => PathBuf::capacity;
}

leaves!(time::Instant, time::SystemTime, io::Error, io::ErrorKind);
leaves!(Condvar, Once, parking_lot::Condvar, thread::Thread, thread::ThreadId);
leaves!(mpsc::RecvError, mpsc::TryRecvError, mpsc::RecvTimeoutError);
// Queued messages belong to the receiver, so a sender holds no handles.
leaves!(for[T] mpsc::Sender<T>);
leaves!(for[T] mpsc::SyncSender<T>);
leaves!(for[T: HandleFree] mpsc::Receiver<T>);

handle_free!(PathBuf, io::Error, time::Instant, time::SystemTime);
impl<T> HandleFree for mpsc::Sender<T> {}
