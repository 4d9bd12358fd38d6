//! Views: reading a heap from other threads, while its owner has it borrowed and may go on using
//! it.
//!
//! A view's fast path is a [`Reader`], which only loads. Whatever that cannot find, the view looks
//! up under a lock. A shared heap has that lock already. For a heap with one thread, the first view
//! *shares out* the runtime:
//!
//! - The runtime moves behind a lock, which the owner's slow paths then take too.
//! - The owner's allocations miss their fast path, and so publish their objects atomically.
//! - The flat table does not grow, since that would free the old one.
//! - The owner still reads headers with plain loads, so a view writes none. It notes each armed
//!   object that it gives out, and the owner fires those barriers before it next stops.
//!
//! A view borrows the context, so none is left when the context is next borrowed mutably. The next
//! safepoint is made due, and takes the runtime back.

use std::panic::Location;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::world::Locked;
use super::{Context, RuntimeRef, State, World, watch};
use crate::bits::Bits;
use crate::checks::Use;
use crate::error::{AccessError, AccessFault};
use crate::handle::{Gc, Handle, Index};
use crate::mutator::Reader;
use crate::object::{Flags, Object};
use crate::platform::sync::Mutex;
use crate::proof::ManyThreads;
use crate::table::PAGE_LEN;

/// What a view's slow path needs of its heap.
pub(super) trait Viewed: Sync {
    fn lock(&self) -> Locked<'_>;

    /// Has the next young collection rescan `object`, whose barrier was armed for reads.
    fn remember(&self, object: Object<'_>, handle: Handle);
}

impl Viewed for World {
    fn lock(&self) -> Locked<'_> {
        self.lock()
    }

    fn remember(&self, object: Object<'_>, handle: Handle) {
        if object.change_flags_racing(Flags::ARMED, Flags::NONE).has(Flags::WRITE_ARMED) {
            self.lock().runtime.collector.remember(handle);
        }
    }
}

/// A runtime that has been shared out. The context knows it only by this trait, so that a program
/// with no views does not link their code.
pub(super) trait SharedOut: Viewed + Send {
    /// Gives the runtime back to its context, and fires the barriers that the views have left.
    fn take_back(self: Box<Self>, context: &mut Context);
}

struct Sharing {
    state: Mutex<State>,
    /// How many slots there were at first. Every armed object is old, and so is among them.
    slots: usize,
    /// A bit for each of those slots, which is set if its barrier has yet to be fired.
    unfired: OnceLock<Box<[AtomicU64]>>,
}

impl Viewed for Sharing {
    fn lock(&self) -> Locked<'_> {
        self.state.lock()
    }

    fn remember(&self, _: Object<'_>, handle: Handle) {
        let new_bitmap = || (0..self.slots.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let index = handle.index().0 as usize;
        let (word, bit) = (&self.unfired.get_or_init(new_bitmap)[index / 64], 1 << (index % 64));
        // The load keeps the cache line shared among threads that read the same objects.
        if word.load(Relaxed) & bit == 0 {
            word.fetch_or(bit, Relaxed);
        }
    }
}

impl SharedOut for Sharing {
    fn take_back(self: Box<Self>, context: &mut Context) {
        let mut runtime = self.state.into_inner().runtime;
        for (at, word) in self.unfired.into_inner().into_iter().flatten().enumerate() {
            for index in Bits(word.into_inner()).map(|bit| Index((at * 64 + bit) as u32)) {
                let Some(object) = runtime.collector.table().slots.object(index) else { continue };
                let handle = Handle::new(index, object.header().stamp());
                // The owner may have fired it since.
                if object.header().has(Flags::READ_ARMED) && runtime.collector.is_live(handle) {
                    context.mutator.log.fire(object, handle, ManyThreads);
                }
            }
        }
        runtime.is_viewed = false;
        context.mutator.cache.types.set_diverted(false);
        runtime.sync(&context.mutator);
        let RuntimeRef::Own(own, _) = &mut context.runtime else {
            unreachable!("it has one thread")
        };
        *own.at_home.get_mut() = Some(*runtime);
    }
}

/// One view's way to the objects.
#[derive(Clone, Copy)]
pub(crate) struct Viewer<'h> {
    reader: Reader<'h>,
    heap: &'h dyn Viewed,
    /// A sweep is under way, so the reader may find objects that are known to be dead.
    sweeping: bool,
}

impl Context {
    pub(crate) fn viewer(&self) -> Viewer<'_> {
        let heap: &dyn Viewed = match &self.runtime {
            RuntimeRef::Shared(member) => member.world,
            RuntimeRef::Own(own, _) => &**own.shared_out.get_or_init(|| {
                let mut runtime = own.borrow_at_home().take().expect("it has not been shared out");
                runtime.is_viewed = true;
                self.mutator.cache.types.set_diverted(true);
                runtime.sync(&self.mutator);
                let slots = runtime.collector.table().slots.page_count() * PAGE_LEN;
                let state = Mutex::new(State::new(runtime));
                Box::new(Sharing { state, slots, unfired: OnceLock::new() })
            }),
        };
        Viewer { reader: self.mutator.reader(), heap, sweeping: self.mutator.sweeping.get() }
    }
}

impl<'h> Viewer<'h> {
    /// The value, if the fast path can find it. It may be dead, and waiting for the sweep.
    #[inline(always)]
    pub(crate) fn find<T: Sync + ?Sized + 'static>(self, gc: Gc<T>) -> Option<&'h T> {
        self.reader.find(gc.handle())
    }

    #[inline]
    #[track_caller]
    pub(crate) fn get<T: Sync + ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&'h T, AccessError> {
        if let Some(value) = self.find(gc).filter(|_| !self.sweeping) {
            return Ok(value);
        }
        let fault = |cause| AccessError::new(gc, cause);
        let object = self.object(gc.handle()).map_err(fault)?;
        let value = object.cast_for_view().map_err(fault)?;
        if object.header().has(Flags::READ_ARMED) {
            self.heap.remember(object, gc.handle());
        }
        Ok(value)
    }

    /// Takes the lock only for what the reader cannot vouch for. A watched heap's reader is blind.
    #[inline(never)]
    #[track_caller]
    fn object(&self, handle: Handle) -> Result<Object<'h>, AccessFault> {
        if let Some(object) = self.reader.resolve(handle).filter(|_| !self.sweeping) {
            return Ok(object);
        }
        let mut state = self.heap.lock();
        let runtime = &mut state.runtime;
        let object = self.reader.resolve_in(runtime.collector.table(), handle);
        let Some(object) = object.filter(|_| runtime.collector.is_live(handle)) else {
            return Err(AccessFault::Dead(runtime.fate_of(handle)));
        };
        runtime.note(Use::Read, handle, Location::caller());
        let mistake = runtime.take_mistake();
        drop(state);
        watch::raise(mistake);
        Ok(object)
    }
}
