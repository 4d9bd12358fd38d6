//! What a user can choose about a heap, and the checks on those choices.

mod error;
mod limits;

use alloc::boxed::Box;
use core::any::Any;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::str::FromStr;
use core::time::Duration;

pub use error::ConfigError;
use error::Problem;
pub(crate) use limits::{Bound, Limits, Setting};

use crate::platform::clock::Clock;
use crate::platform::{HAS_ENVIRONMENT, variable};

/// Below this, the table and the first chunks would leave no room for objects.
const SMALLEST_LIMIT: usize = 16 << 10;
/// A shared heap needs more, because its table starts with a whole page and each thread has an
/// allocation buffer.
const SMALLEST_SHARED_LIMIT: usize = 256 << 10;

/// How a heap collects. Every program runs unchanged under every plan.
///
/// ```
/// use gc_core::Plan;
///
/// assert_eq!("mark-sweep".parse(), Ok(Plan::MarkSweep));
/// assert_eq!(Plan::default().to_string(), "generational");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Plan {
    /// Copies every survivor to fresh memory, breadth first. Compact, but needs room for two
    /// copies.
    SemiSpace,
    /// Never moves an object.
    MarkSweep,
    /// Collects new objects often and cheaply, and moves the survivors once. The fastest.
    #[default]
    Generational,
}

impl Plan {
    /// Every plan, for tests that run under each.
    ///
    /// ```
    /// use gc_core::{Config, Heap, Plan};
    ///
    /// for &plan in Plan::ALL {
    ///     assert_eq!(Heap::with_config(Config::new().plan(plan))?.plan(), plan);
    /// }
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub const ALL: &[Self] = &[Self::SemiSpace, Self::MarkSweep, Self::Generational];

    fn name(self) -> &'static str {
        match self {
            Self::SemiSpace => "semi-space",
            Self::MarkSweep => "mark-sweep",
            Self::Generational => "generational",
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Plan {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        let known = Self::ALL.iter().find(|plan| plan.name() == name);
        known.copied().ok_or_else(|| Problem::UnknownPlan("plan", name.into()).into())
    }
}

/// The settings of a heap.
///
/// ```
/// use gc_core::{Config, Heap, Plan};
///
/// let heap = Heap::with_config(Config::new().plan(Plan::MarkSweep).max_heap_bytes(64 << 20))?;
/// assert_eq!(heap.plan(), Plan::MarkSweep);
/// # Ok::<(), gc_core::ConfigError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct Config {
    pub(crate) plan: Plan,
    heap_limit: Option<usize>,
    pub(crate) total_limit: Option<usize>,
    pub(crate) growth: Share,
    pub(crate) stress: bool,
    pub(crate) checks_roots: bool,
    pub(crate) make_watcher: MakeWatcher,
    pub(crate) pause_target: Option<Duration>,
    pub(crate) clock: Clock,
    pub(crate) marking_threads: Option<usize>,
    pub(crate) gives_no_advice: bool,
}

impl Config {
    /// The defaults: generational, with no limit, no pause target, no stress and no checking.
    /// See [`Config`] for an example.
    pub fn new() -> Self {
        Self::default()
    }

    /// The defaults, changed by `GC_PLAN` (`semi-space`, `mark-sweep` or `generational`), and by
    /// `GC_CHECK_ROOTS` and `GC_STRESS` (`0` or `1`). An empty variable counts as unset, and so do
    /// all three on a target that has no environment.
    ///
    /// # Errors
    ///
    /// If a variable holds anything else.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// let heap = Heap::with_config(Config::from_env()?.max_heap_bytes(1 << 30))?;
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn from_env() -> Result<Self, ConfigError> {
        let plan = match variable("GC_PLAN") {
            Some(name) => name.parse().map_err(|_| Problem::UnknownPlan("GC_PLAN", name))?,
            None => Plan::default(),
        };
        let is_on = |name| match variable(name).as_deref() {
            None | Some("0") => Ok(false),
            Some("1") => Ok(true),
            Some(other) => Err(Problem::UnknownSwitch(name, other.into())),
        };
        let config = Self::new().plan(plan);
        // Testing a constant lets the linker leave the watcher out of a program for such a target.
        Ok(match HAS_ENVIRONMENT {
            true => config.stress(is_on("GC_STRESS")?).check_roots(is_on("GC_CHECK_ROOTS")?),
            false => config,
        })
    }

    /// Chooses how the heap collects. See [`Config`] for an example.
    pub fn plan(mut self, plan: Plan) -> Self {
        self.plan = plan;
        self
    }

    /// Bounds [`Stats::heap_bytes`](crate::Stats::heap_bytes). At least 16 KiB, or 256 KiB for a
    /// [`SharedHeap`](crate::SharedHeap); `usize::MAX` means no limit.
    /// See [`Config`] for an example.
    pub fn max_heap_bytes(mut self, bytes: usize) -> Self {
        self.heap_limit = (bytes != usize::MAX).then_some(bytes);
        self
    }

    /// Bounds the heap together with what its objects own outside it, and the collector's own
    /// lists: [`Stats::total_bytes`](crate::Stats::total_bytes). Its minimum is that of
    /// [`max_heap_bytes`](Self::max_heap_bytes), and both may be set.
    ///
    /// `docs/outside-memory.md` in the repository says how and when outside memory is counted.
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().max_total_bytes(1 << 20))?.scope(|s| {
    ///     assert!(s.try_alloc(vec![0_u8; 600_000]).is_ok());
    ///     assert!(s.try_alloc(vec![0_u8; 600_000]).is_err());
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn max_total_bytes(mut self, bytes: usize) -> Self {
        self.total_limit = (bytes != usize::MAX).then_some(bytes);
        self
    }

    /// How much the heap grows between full collections, as a share of what the last one found
    /// alive. The default is 1.0, so the heap doubles. Less saves memory, and more saves time.
    ///
    /// The share must be finite and above zero. However small it is, a heap may grow by 8 MiB
    /// between full collections. A heap that is near a limit collects sooner.
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// assert!(Heap::with_config(Config::new().growth(0.25)).is_ok());
    /// assert!(Heap::with_config(Config::new().growth(-1.0)).is_err());
    /// ```
    pub fn growth(mut self, share: f64) -> Self {
        self.growth = Share { value: share, print: |value, f| fmt::Debug::fmt(value, f) };
        self
    }

    /// Collects incrementally, and aims to keep each pause below `target`. Not for
    /// [`Plan::SemiSpace`] or a [`SharedHeap`](crate::SharedHeap). See
    /// [`step`](crate::GenericHeap::step) for an example.
    pub fn pause_target(mut self, target: Duration) -> Self {
        self.pause_target = Some(target);
        self
    }

    /// Times pauses and increments with `now`, which returns the time since any fixed moment.
    ///
    /// This is for targets with no clock, such as `wasm32-unknown-unknown` and those without `std`.
    /// With no clock, pauses read as zero, and an increment does a fixed amount of work for each
    /// microsecond that it is given. If `now` panics, the heap treats that reading as if there were
    /// no clock.
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    /// use std::sync::atomic::{AtomicU32, Ordering};
    /// use std::time::Duration;
    ///
    /// static TICKS: AtomicU32 = AtomicU32::new(0);
    /// let now = || Duration::from_millis(TICKS.fetch_add(1, Ordering::Relaxed).into());
    /// let mut heap = Heap::with_config(Config::new().clock(now))?;
    /// heap.collect();
    /// assert_eq!(heap.stats().pauses.last(), Duration::from_millis(1));
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn clock(mut self, now: fn() -> Duration) -> Self {
        self.clock = Clock::of(now);
        self
    }

    /// Marks a large [`SendHeap`](crate::SendHeap) or [`SharedHeap`](crate::SharedHeap) on `count`
    /// threads: the one that collects, and helper threads. By default there is no helper, and a
    /// [`Heap`](crate::Heap) can have none. A `SharedHeap`'s stopped threads mark too, unless
    /// `count` is 1, so it starts helpers only if there are too few of those.
    ///
    /// Helpers are started when there is first work to share, 255 at most, and end with the heap.
    /// The child of a `fork` starts its own.
    /// If one cannot be started, as on a target with no threads, the collection goes on without it.
    /// Helpers run `Trace`, and never `Drop`. [`Plan::SemiSpace`] copies on one thread, and the
    /// increments under a [pause target](Self::pause_target) run on one thread too.
    ///
    /// ```
    /// use gc_core::{Config, Heap, SendHeap};
    ///
    /// let config = Config::new().marking_threads(std::thread::available_parallelism()?.get());
    /// let mut heap = SendHeap::with_config(config)?;
    /// heap.collect();
    /// assert!(Heap::with_config(Config::new().marking_threads(2)).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn marking_threads(mut self, count: usize) -> Self {
        self.marking_threads = Some(count);
        self
    }

    /// Whether the heap advises the system about huge pages, as it does by default. Only Linux
    /// takes the advice.
    ///
    /// A large heap asks for huge pages. It asks to do without them under a
    /// [pause target](Self::pause_target), and where it has given memory back. Before the allocator
    /// has such memory again, the heap maps it afresh, which removes all advice about it.
    ///
    /// With `false`, the system's own setting decides, and the heap leaves the allocator's mappings
    /// as they are. Where that setting is `always`, the system may then fill in memory that the
    /// heap has given back.
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// let heap = Heap::with_config(Config::new().huge_pages(false))?;
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn huge_pages(mut self, advise: bool) -> Self {
        self.gives_no_advice = !advise;
        self
    }

    /// Whether the heap has a watcher, and so takes no fast path.
    pub(crate) fn is_watched(&self) -> bool {
        self.stress || self.checks_roots
    }

    pub(crate) fn markers(&self) -> usize {
        self.marking_threads.unwrap_or(1)
    }

    /// An incremental cycle needs young collections as its barrier, so `MarkSweep` has them too
    /// under a pause target.
    pub(crate) fn has_young_collections(&self) -> bool {
        self.plan == Plan::Generational || self.pause_target.is_some()
    }

    /// The most that the heap itself may take.
    pub(crate) fn limit(&self) -> Bound {
        let [heap, total] =
            [self.heap_limit, self.total_limit].map(|limit| limit.unwrap_or(usize::MAX));
        Bound {
            bytes: heap.min(total),
            setting: if total < heap { Setting::Total } else { Setting::Heap },
        }
    }

    pub(crate) fn check(&self, sharing: Sharing) -> Result<(), ConfigError> {
        let shared = sharing == Sharing::Shared;
        let smallest = if shared { SMALLEST_SHARED_LIMIT } else { SMALLEST_LIMIT };
        let problem = match (self.limit(), self.pause_target) {
            (Bound { bytes, setting }, _) if bytes < smallest => {
                Problem::LimitTooSmall { setting, bytes, smallest }
            }
            _ if !(self.growth.get().is_finite() && self.growth.get() > 0.0) => {
                Problem::BadGrowth(self.growth)
            }
            (_, Some(Duration::ZERO)) => Problem::ZeroPauseTarget,
            (_, Some(_)) if shared => Problem::SharedPauseTarget,
            (_, Some(_)) if self.plan == Plan::SemiSpace => Problem::SemiSpacePauseTarget,
            _ if self.markers() == 0 => Problem::NoMarkingThread,
            _ if self.markers() > 1 && sharing == Sharing::Local => {
                Problem::LocalMarkingThreads(self.markers())
            }
            _ => return Ok(()),
        };
        Err(problem.into())
    }
}

/// An `f64` that is compared and hashed by its bits, so that a [`Config`] can be.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    value: f64,
    /// Printing a float takes 25 KiB of code, which only a program that sets a share should carry.
    print: fn(&f64, &mut fmt::Formatter<'_>) -> fmt::Result,
}

impl Share {
    pub(crate) fn get(self) -> f64 {
        self.value
    }
}

impl Default for Share {
    fn default() -> Self {
        Self { value: 1.0, print: |_, f| f.write_str("1.0") }
    }
}

impl PartialEq for Share {
    fn eq(&self, other: &Self) -> bool {
        self.value.to_bits() == other.value.to_bits()
    }
}

impl Eq for Share {}

impl Hash for Share {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value.to_bits().hash(state);
    }
}

impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (self.print)(&self.value, f)
    }
}

/// Makes the watcher that stress and checking need, as a type that only `checks` knows. Their
/// setters put the function here, so a program that calls neither does not carry the watcher.
#[derive(Clone, Copy, Default)]
pub(crate) struct MakeWatcher(pub(crate) Option<fn(&Config) -> AnyWatcher>);

type AnyWatcher = Box<dyn Any>;

// This is no setting, so it tells no two configurations apart.
impl PartialEq for MakeWatcher {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for MakeWatcher {}

impl Hash for MakeWatcher {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl fmt::Debug for MakeWatcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Which threads may use a heap: its [mode](crate::mode), as a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sharing {
    Local,
    Sendable,
    Shared,
}
