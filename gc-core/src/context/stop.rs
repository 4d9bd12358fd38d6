//! Creating and dropping a context, and stopping the world. Most [proofs](crate::proof) are made
//! here.
//!
//! A reference to an object borrows a context. So a caller that has every mutator of a heap mutably
//! borrowed knows that the program has no such reference, apart from loans (invariant 3).
#![allow(unsafe_code)]

use alloc::boxed::Box;
#[cfg(feature = "serde")]
use core::any::TypeId;
#[cfg(not(target_os = "none"))]
use core::cell::OnceCell;
use core::cell::{Cell, RefCell, RefMut};
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::{mem, slice};

#[cfg(not(target_os = "none"))]
use super::view::SharedOut;
use super::{Context, Runtime, RuntimeRef, Settings};
use crate::collector::{ExtraRoots, Program, Team};
use crate::config::Config;
use crate::mode::{Exclusive, sealed};
use crate::mutator::Mutator;
use crate::platform::unwind::Panics;
use crate::proof::{InMode, OneThread, Stopped};
#[cfg(feature = "serde")]
use crate::proof::{ManyThreads, Permit};

/// Whether a pause is still needed when this thread's turn comes.
pub(super) type Wanted = fn(&Runtime) -> bool;

/// What a pause does.
pub(super) type Pause<'a> = &'a mut dyn FnMut(&mut Runtime, &mut Program<'_>);

/// A context together with the proof of its heap's mode. It has the calls whose fast paths depend
/// on the mode.
#[repr(transparent)]
pub(crate) struct TypedContext<M> {
    context: Context,
    mode: InMode<M>,
}

impl<M: Exclusive> TypedContext<M> {
    /// A new heap that one thread has at a time.
    #[inline]
    pub(crate) fn own(config: Config) -> Self {
        // SAFETY: the promises of both proofs: this is the heap's only context, it has mode `M`,
        // and it is not `Sync`.
        let (mode, alone) = unsafe { (InMode::assume(), OneThread::assume()) };
        let (settings, team) = (Settings::of::<M>(&config), helpers_for(&config, mode));
        Self { context: Context::with_runtime(settings, config, alone, team), mode }
    }
}

impl<M> TypedContext<M> {
    #[inline(always)]
    pub(crate) fn mode(&self) -> InMode<M> {
        self.mode
    }
}

// SAFETY: no type has that trait, and no other crate can name it. The impl only has the compiler
// give one error with our advice, in place of one for each cell inside a context.
unsafe impl<M: sealed::ForManyThreads> Sync for TypedContext<M> {}

impl<M> Deref for TypedContext<M> {
    type Target = Context;

    #[inline(always)]
    fn deref(&self) -> &Context {
        &self.context
    }
}

impl<M> DerefMut for TypedContext<M> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Context {
        &mut self.context
    }
}

impl Context {
    fn with_runtime(
        settings: Settings,
        config: Config,
        alone: OneThread,
        team: Option<Box<dyn Team>>,
    ) -> Self {
        let mutator = Mutator::new(settings.is_watched);
        let mut runtime = OwnRuntime::new(config, alone, team);
        runtime.get_mut().sync(&mutator);
        let runtime = RuntimeRef::Own(runtime, alone);
        Self { mutator, runtime, settings, open_item: Cell::new(None) }
    }

    /// Loading cannot state the bound `Storable`, so a heap that crosses threads takes only the
    /// types that it has been given before.
    #[cfg(feature = "serde")]
    #[inline]
    pub(crate) fn permit_if_known<T: ?Sized + 'static>(&self) -> Option<Permit<T, ManyThreads>> {
        let is_known = !self.settings.crosses_threads || self.knows(TypeId::of::<T>());
        // SAFETY: invariant 5: a `Heap` holds anything, and any heap holds those plain types. A
        // type has a number only if it came with a permit.
        is_known.then(|| unsafe { Permit::assume(ManyThreads) })
    }

    /// Whether a type is plain, or has a number in this heap.
    #[cfg(feature = "serde")]
    fn knows(&self, id: TypeId) -> bool {
        macro_rules! ids {
            ($($ty:ty),+) => { [$(TypeId::of::<$ty>()),+] };
        }
        ids!(bool, char, f32, f64, String, (), isize, usize).contains(&id)
            || ids!(i8, i16, i32, i64, i128, u8, u16, u32, u64, u128).contains(&id)
            || self.with(|runtime| runtime.collector.table().slots.types.knows(id))
    }

    /// Stops the world, and runs `work`. Other threads may collect first. A panic from user code
    /// resumes once the world has restarted.
    #[track_caller]
    pub(crate) fn stop<R>(
        &mut self,
        extra: ExtraRoots<'_>,
        work: impl FnOnce(&mut Runtime, &mut Program<'_>) -> R,
    ) -> R {
        let (mut work, mut result) = (Some(work), None);
        self.stop_if(|_| true, extra, &mut |runtime, program| {
            result = work.take().map(|work| work(runtime, program))
        });
        result.expect("the stop was wanted")
    }

    /// Like `stop`, if the stop is still `wanted` when this thread's turn comes. Says whether
    /// `work` ran.
    #[track_caller]
    pub(super) fn stop_if(
        &mut self,
        wanted: Wanted,
        extra: ExtraRoots<'_>,
        work: Pause<'_>,
    ) -> bool {
        self.mutator.cache.assert_no_room_is_held();
        self.end_views();
        self.remember_open_item();
        self.mutator.loans.settle();
        self.mutator.epoch = self.mutator.epoch.next();
        let (mut panics, call) = (None, self.site());
        let mut run = |runtime: &mut Runtime, program: &mut Program<'_>| {
            runtime.call = call;
            work(runtime, program);
            panics = Some(runtime.collector.panics().take());
        };
        match &mut self.runtime {
            RuntimeRef::Own(runtime, _) => {
                if wanted(runtime.get_mut()) {
                    // SAFETY: invariant 3: the only mutator is mutably borrowed.
                    let (mutators, stopped) =
                        (slice::from_mut(&mut self.mutator), unsafe { Stopped::assume() });
                    let idle_roots = &mut [];
                    let mut program =
                        Program { mutators, idle_roots, extra, stopped, own: 0, threads: 1 };
                    run(runtime.get_mut(), &mut program);
                }
            }
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => {
                if let Err(report) = (member.paths.stop)(self, wanted, extra, &mut run) {
                    panic!("{report}");
                }
            }
        }
        panics.map(Panics::resume).is_some()
    }

    /// Runs a batch of paced destructors, if any are waiting. Only a heap with one thread has them.
    pub(super) fn run_destructor_batch(&mut self) {
        self.end_views();
        #[cfg_attr(
            target_os = "none",
            expect(irrefutable_let_patterns, reason = "no heap is shared there")
        )]
        if let RuntimeRef::Own(runtime, _) = &mut self.runtime {
            // SAFETY: invariant 3: the only mutator is mutably borrowed.
            runtime.get_mut().run_destructor_batch(&self.mutator, unsafe { Stopped::assume() });
            runtime.get_mut().collector.panics().take().resume();
        }
    }
}

/// The helper threads that `config` asks for. For a `Heap` this folds to `None`, which lets the
/// linker leave out parallel marking.
#[inline]
fn helpers_for<M: Exclusive>(config: &Config, mode: InMode<M>) -> Option<Box<dyn Team>> {
    #[cfg(not(target_os = "none"))]
    if M::CROSSES_THREADS && config.markers() > 1 {
        return Some(Box::new(crate::collector::Markers::new(config, false, mode.holds_send()?)));
    }
    let _ = (config, mode);
    None
}

/// A heap that is dropped during a loan is kept until the loan ends.
impl Drop for Context {
    fn drop(&mut self) {
        #[cfg_attr(
            target_os = "none",
            expect(irrefutable_let_patterns, reason = "no heap is shared there")
        )]
        if let RuntimeRef::Own(runtime, alone) = &mut self.runtime {
            let empty = || OwnRuntime::new(Config::new(), *alone, None);
            self.mutator.loans.outlast(|| Box::new(mem::replace(runtime, empty())));
        }
    }
}

/// The runtime of a heap with one thread. With a plain `Box`, the compiler would repeat the code
/// that drops a runtime wherever a heap is dropped, for several KiB each time.
pub(super) struct OwnRuntime(ManuallyDrop<Box<Whereabouts>>);

/// The runtime is in exactly one of these places.
pub(super) struct Whereabouts {
    pub(super) at_home: RefCell<Option<Runtime>>,
    /// See [`view`](super::view).
    #[cfg(not(target_os = "none"))]
    pub(super) shared_out: OnceCell<Box<dyn SharedOut>>,
}

impl OwnRuntime {
    /// The box is allocated first, so that there is no runtime to drop if that fails.
    #[inline(never)]
    fn new(config: Config, alone: OneThread, team: Option<Box<dyn Team>>) -> Self {
        let place = Box::new_uninit();
        let whereabouts = Whereabouts {
            at_home: RefCell::new(Some(Runtime::new(config, Some(alone), team))),
            #[cfg(not(target_os = "none"))]
            shared_out: OnceCell::new(),
        };
        Self(ManuallyDrop::new(Box::write(place, whereabouts)))
    }

    fn get_mut(&mut self) -> &mut Runtime {
        self.0.at_home.get_mut().as_mut().expect("the views have been ended")
    }
}

impl Whereabouts {
    #[inline(always)]
    pub(super) fn borrow_at_home(&self) -> RefMut<'_, Option<Runtime>> {
        self.at_home.try_borrow_mut().expect(
            "a Trace used its own heap while the heap was being verified or inspected: a Trace \
             must only report handles",
        )
    }

    #[cfg(not(target_os = "none"))]
    #[cold]
    #[inline(never)]
    pub(super) fn lock_shared_out(&self) -> super::world::Locked<'_> {
        self.shared_out.get().expect("the runtime is not at home").lock()
    }
}

impl Deref for OwnRuntime {
    type Target = Whereabouts;

    #[inline(always)]
    fn deref(&self) -> &Whereabouts {
        &self.0
    }
}

impl DerefMut for OwnRuntime {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Whereabouts {
        &mut self.0
    }
}

impl Drop for OwnRuntime {
    #[inline(never)]
    fn drop(&mut self) {
        // SAFETY: the box is dropped only here, and is not used afterwards.
        unsafe { ManuallyDrop::drop(&mut self.0) };
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        // SAFETY: invariants 3 and 6: a runtime is dropped after its last context, and after its
        // last loan.
        self.collector.shut_down(unsafe { Stopped::assume() });
    }
}

#[cfg(not(target_os = "none"))]
pub(super) use shared::by_value;

#[cfg(not(target_os = "none"))]
mod shared {
    use std::mem::{self, ManuallyDrop, MaybeUninit};
    use std::ptr;
    use std::sync::Arc;

    use super::{
        Cell, Config, Context, ExtraRoots, InMode, Pause, Program, Runtime, RuntimeRef, Settings,
        Stopped, TypedContext, Wanted,
    };
    use crate::collector::{Markers, NO_ROOTS};
    use crate::context::World;
    use crate::context::shared::{Membership, SharedPaths};
    use crate::context::world::{Halted, Hung};
    use crate::mode::Shared;
    use crate::mutator::Mutator;

    static PATHS: SharedPaths =
        SharedPaths { lock: World::lock, stop: Context::stop_others, refill: Membership::refill };

    impl World {
        pub(crate) fn for_config(config: Config) -> Self {
            // SAFETY: invariant 5: only `visit` reaches this heap, and its callers have this mode.
            let holds_send = unsafe { InMode::<Shared<'_>>::assume() }.holds_send();
            let has_volunteers = config.marking_threads != Some(1);
            let markers = Markers::new(&config, has_volunteers, holds_send.expect("it is shared"));
            let gang = Arc::clone(markers.gang());
            Self::new(Runtime::new(config, None, Some(Box::new(markers))), gang)
        }
    }

    /// Gives `work` the mutator itself, and puts in its place the one that `work` returns. The
    /// process aborts if `work` unwinds, so it must catch the panics of user code.
    pub(in crate::context) fn by_value<R>(
        place: &mut Mutator,
        work: impl FnOnce(Mutator) -> (Mutator, R),
    ) -> R {
        struct Abort;

        impl Drop for Abort {
            fn drop(&mut self) {
                std::process::abort();
            }
        }

        let abort = Abort;
        // SAFETY: the place is mutably borrowed, so nothing sees it until it has been written
        // again, and no unwinding gets past `abort`.
        unsafe {
            let (mutator, result) = work(ptr::read(place));
            ptr::write(place, mutator);
            mem::forget(abort);
            result
        }
    }

    /// Leaves the world when it is dropped. Otherwise every later collection would wait for this
    /// thread.
    struct Visit<'c, 'a>(&'c mut TypedContext<Shared<'a>>);

    impl Drop for Visit<'_, '_> {
        #[inline]
        fn drop(&mut self) {
            let Context { mutator, runtime, .. } = &mut self.0.context;
            mutator.roots.truncate(0);
            mutator.lost_roots = None;
            let RuntimeRef::Shared(member) = runtime else { unreachable!("it was entered") };
            member.prepare_to_stop();
            // SAFETY: `visit`'s promise: the context is in a `MaybeUninit`, and is not used again.
            // The mutator is all that is left to drop, and it is moved out once.
            member.world.leave(member.id, || unsafe { ptr::read(mutator) });
        }
    }

    impl TypedContext<Shared<'_>> {
        /// Runs `body` with a context of this thread's own in a shared heap. The context is made
        /// field by field and taken apart in place, which copies the large mutator only once each
        /// way.
        #[inline(always)]
        #[track_caller]
        pub(crate) fn visit<R>(
            world: &World,
            settings: Settings,
            body: impl FnOnce(&mut Self) -> R,
        ) -> R {
            let mut memory = MaybeUninit::<Self>::uninit();
            let place = memory.as_mut_ptr().cast::<Context>();
            // SAFETY: the promise that `assume_init_mut` needs: every field is written first. The
            // proof of the mode has no size, and holds because the heap is a `SharedHeap`. The
            // world outlives the context, which `body` cannot keep or swap: its type names this
            // call.
            let visit = Visit(unsafe {
                let id = world.enter(|mutator| (&raw mut (*place).mutator).write(mutator));
                let member = Membership::new(&*ptr::from_ref(world), id, &PATHS);
                (&raw mut (*place).runtime).write(RuntimeRef::Shared(ManuallyDrop::new(member)));
                (&raw mut (*place).settings).write(settings);
                (&raw mut (*place).open_item).write(Cell::new(None));
                // This does not compile if a field is missing above.
                let Context { mutator: _, runtime: _, settings: _, open_item: _ } = *place;
                memory.assume_init_mut()
            });
            body(visit.0)
        }
    }

    impl Context {
        /// What `stop_if` does on a shared heap.
        fn stop_others(
            &mut self,
            wanted: Wanted,
            extra: ExtraRoots<'_>,
            work: Pause<'_>,
        ) -> Result<(), Hung> {
            let rooted = self.mutator.roots.len();
            // Any thread may end up collecting, and only this one may trace its extra roots.
            self.mutator.lost_roots = self.root_all(None, extra);
            let RuntimeRef::Shared(member) = &mut self.runtime else {
                unreachable!("it was entered")
            };
            member.prepare_to_stop();
            let stopped = member.world.stop(&mut member.id, &mut self.mutator, wanted, |halted| {
                let Halted { runtime, seats, own, threads } = halted;
                // SAFETY: invariant 3: `World::stop` has every mutator, since no thread is running.
                let (stopped, extra) = (unsafe { Stopped::assume() }, NO_ROOTS);
                let (mutators, idle_roots) = (&mut seats.mutators, &mut seats.idle_roots);
                let mut program = Program { mutators, idle_roots, extra, stopped, own, threads };
                program.with_loans_flagged(|program| work(runtime, program));
            });
            self.mutator.roots.truncate(rooted);
            self.mutator.lost_roots = None;
            stopped
        }
    }
}
