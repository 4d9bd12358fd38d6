//! What `Config::check_roots` reports, and what it lets pass.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow::{self, Break};
use std::rc::Rc;
use std::sync::{Mutex, mpsc};
use std::thread;

use gc_core::{Config, Gc, Heap, Scope, SendHeap, SharedHeap, Trace, Tracer};
use gc_tests::support::shared::{on_threads, shared_heaps_with};
use gc_tests::support::{
    Counter, Link, MIB, OnDrop, OnTrace, configs, heaps_with, list, list_values, panic_message,
};

fn checked_heaps() -> impl Iterator<Item = Heap> {
    heaps_with(|config| config.check_roots(true))
}

fn checked_shared_heaps() -> impl Iterator<Item = SharedHeap> {
    shared_heaps_with(|config| config.check_roots(true))
}

#[derive(Trace)]
struct Variable(Option<Gc<u32>>);

/// A rooted variable, which is all that holds its value.
fn variable(s: &mut Scope<'_>) -> Gc<Variable> {
    s.scope(|s| {
        let (variable, value) = (s.alloc(Variable(None)), s.alloc(7));
        s[variable].0 = Some(value);
        variable
    })
}

/// A handle that was read from a variable, and not kept across a call that may collect.
fn stale(s: &mut Scope<'_>) -> Gc<u32> {
    let variable = variable(s);
    let value = s[variable].0.unwrap();
    s.alloc(());
    value
}

#[track_caller]
fn report_of<R>(action: impl FnOnce() -> R) -> String {
    let report = panic_message(action);
    assert!(report.starts_with("forgotten root: "), "{report}");
    report
}

#[track_caller]
fn assert_says(report: &str, before: &str, line: u32) {
    let expected = format!("{before} {}:{line}:", file!());
    assert!(report.contains(&expected), "no `{expected}` in: {report}");
}

#[test]
fn a_report_names_the_type_the_holder_the_call_and_the_use() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let variable = variable(s);
            let (value, read) = (s[variable].0.unwrap(), line!());
            let (_, call) = (s.alloc('x'), line!());
            let (report, used) = (report_of(|| s[value]), line!());
            assert!(s.contains(value));
            assert!(report.contains("a handle to a `u32`"), "{report}");
            assert_says(&report, "is read at", used);
            assert_says(&report, "not kept across the call at", call);
            assert_says(&report, "check_roots::Variable` at", read);
            assert!(report.contains("That type changes") && report.contains("`keep`"), "{report}");
        });
    }
}

/// Makes a table of calls, each with its text.
macro_rules! calls {
    (|$s:ident, $gc:ident| $($call:expr,)+) => {
        [$({
            #[allow(unused_variables)]
            let call: fn(&mut Scope<'_>, Gc<u32>) = |$s, $gc| _ = $call;
            (call, stringify!($call))
        }),+]
    };
}

/// Whether `report` has `before`, followed by a place in this file.
fn names_this_file(report: &str, before: &str) -> bool {
    report.contains(&format!("{before} {}:", file!()))
}

#[test]
fn every_use_of_a_handle_that_was_not_kept_is_reported_at_the_callers_line() {
    let uses = calls! { |s, gc|
        s[gc],
        s.try_get(gc),
        s.get_mut(gc),
        s.try_get_mut(gc),
        s.try_get_many_mut([gc]),
        { let other = s.alloc_unrooted(1); _ = s.try_get_disjoint_mut(other, gc) },
        s.try_with_mut(gc, |_, _| ()),
        s.try_update(gc, |_| ()),
        s.downcast::<u32>(gc),
        s.resolve_short_bits::<u32>(gc.to_short_bits()),
        s.keep(gc),
        s.try_keep(gc),
        s.keep_all(&gc),
        s.try_keep_all(&vec![gc]),
        s.build(|_| gc),
        s.root(gc),
        s.try_root(gc),
        s.try_pin(gc),
        s.lend(gc, |_, _| ()),
        s.try_lend(gc, |_, _| ()),
        s.try_downgrade(gc),
        s.try_register_finalizer(gc),
        s.alloc(gc),
        s.try_alloc_slice([gc]),
        s.safepoint(&gc),
        s.collect_with(&gc),
    };
    for mut heap in checked_heaps() {
        for (call, text) in uses {
            heap.scope(|s| {
                let gc = stale(s);
                let report = report_of(|| call(s, gc));
                let (mistake, _) = report.split_once(", but").unwrap();
                assert!(names_this_file(mistake, "at"), "{text}: {report}");
            });
        }
    }
}

#[test]
fn every_call_that_may_collect_is_a_checkpoint_and_no_other_is() {
    let may_collect = calls! { |s, gc|
        s.alloc(1),
        s.try_alloc([0_u8; 20_000]),
        s.alloc_str("text"),
        s.try_alloc_str("text"),
        s.alloc_slice([1, 2]),
        s.try_alloc_slice([Some(gc).filter(|_| false)]),
        s.try_alloc_slice((0..9).filter(|n| n % 2 == 0)),
        s.try_alloc_with_slice(1, [2]),
        s.try_alloc_cyclic(|_, _| 1),
        s.try_alloc_root(1),
        s.try_alloc_vec::<u8>(),
        s.try_alloc_map::<u8, u8>(),
        s.try_alloc_weak_map::<u8, u8>(),
        s.try_alloc_locked_weak_map::<u8, u8>(),
        s.try_intern("new"),
        { s.intern_unrooted("known"); s.intern("known") },
        s.build(|_| ()),
        s.alloc_vec_unrooted().push(s, 1),
        s.alloc_vec_unrooted().try_push(s, 1),
        s.alloc_vec_unrooted().try_insert(s, 0, 1),
        s.alloc_vec_unrooted().try_extend(s, [1]),
        s.alloc_vec_unrooted().try_resize(s, 1, 1),
        s.alloc_map_unrooted().insert(s, 1, 1),
        { let map = s.alloc_map_unrooted(); map.insert_unrooted(s, 1, 1); map.try_insert(s, 1, 2) },
        s.alloc_map_unrooted().insert_hashed(s, 1, 1, 1, |_, _, _| true),
        s.safepoint(&()),
        s.collect(),
        s.collect_young(),
        s.step(std::time::Duration::ZERO),
    };
    let at_a_limit = calls! { |s, gc|
        { let text = s.alloc_str_unrooted("lent"); s.lend(text, |_, _| ()) },
        s.try_reserve_outside_bytes(1),
        { let list = s.alloc_unrooted(Vec::new()); s.try_update(list, |list| list.push(1)) },
    };
    let never = calls! { |s, gc|
        s.alloc_unrooted(1),
        s.alloc_slice_unrooted([1, 2]),
        s.intern_unrooted("text"),
        s.alloc_vec_unrooted().push_unrooted(s, 1),
        {
            let map = s.alloc_map_unrooted();
            (0..300).for_each(|key| _ = map.insert_unrooted(s, key, 1));
            map.retain(s, |&key, _, _| key == 7)
        },
        { let number = s.alloc_unrooted(1); s.pin(number) },
        s.scope(|_| ()),
        s.repeat((), |_, ()| Break::<_, ()>(())),
        s.verify(),
    };
    for config in configs().map(|config| config.check_roots(true)) {
        let is_checkpoint = |config: Config, (call, text): (fn(&mut Scope<'_>, Gc<u32>), &str)| {
            Heap::with_config(config).unwrap().scope(|s| {
                let variable = variable(s);
                let gc = s[variable].0.unwrap();
                call(s, gc);
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| s[gc]));
                let Err(payload) = outcome else { return false };
                let report = payload.downcast::<String>().unwrap();
                assert!(names_this_file(&report, "across the call at"), "{text}: {report}");
                true
            })
        };
        for call in may_collect {
            assert!(is_checkpoint(config.clone(), call), "{}", call.1);
        }
        for call in at_a_limit {
            assert!(is_checkpoint(config.clone().max_total_bytes(64 * MIB), call), "{}", call.1);
        }
        for call in never.into_iter().chain(at_a_limit) {
            assert!(!is_checkpoint(config.clone(), call), "{}", call.1);
        }
    }
}

#[test]
fn a_handle_that_is_kept_or_read_again_is_not_reported() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let variable = variable(s);
            s.alloc(());
            assert_eq!(s[s[variable].0.unwrap()], 7);
            let value = s[variable].0.take().unwrap();
            s.keep(value);
            s.collect();
            assert_eq!(s[value], 7);
        });
    }
}

#[test]
fn a_root_holds_all_that_it_reaches_through_types_that_never_change() {
    for mut heap in checked_heaps() {
        let head = list(&mut heap, 300);
        let cells: Vec<_> = std::iter::successors(Some(head.gc()), |&at| heap[at].next).collect();
        for &cell in cells.iter().rev().step_by(37).chain(&cells) {
            heap.safepoint(&());
            assert!(heap[cell].value < 300);
        }
        // One write makes the whole type count as changing.
        let other = heap.alloc_unrooted(Link { value: 0, next: None });
        heap[other].value = 1;
        assert_eq!(heap[cells[200]].value, 99);
        heap.safepoint(&());
        report_of(|| heap[cells[200]]);
        assert_eq!(list_values(&heap, head.gc()).count(), 300);
    }
}

#[test]
fn a_report_names_the_changing_type_behind_an_unchanging_holder() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let slot = s.scope(|s| {
                let number = s.alloc(1_u8);
                let pair = s.alloc((number, number));
                s.alloc(Cell::new(pair))
            });
            s.alloc(());
            let number = s[s[slot].get()].0;
            s.alloc(());
            let report = report_of(|| s[number]);
            assert!(report.contains("reached through a `core::cell::Cell<"), "{report}");
            assert!(report.contains("interior mutability"), "{report}");
        });
    }
}

#[test]
fn a_lent_object_holds_its_targets_whatever_its_type() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let variable = variable(s);
            s.lend(variable, |s, variable| {
                s.alloc(());
                assert_eq!(s[variable.0.unwrap()], 7);
            });
            let cell = s.alloc(Cell::new(None));
            s.lend(cell, |s, cell| {
                for number in 0..3 {
                    s.scope(|s| cell.set(Some(s.alloc(number))));
                    s.alloc(());
                    assert_eq!(s[cell.get().unwrap()], number);
                }
            });
        });
    }
}

#[test]
fn a_type_that_is_vouched_for_holds_its_targets_until_it_does_let_go() {
    for mut heap in checked_heaps() {
        heap.vouch_for::<Variable>();
        heap.scope(|s| {
            let variable = variable(s);
            let value = s[variable].0.unwrap();
            s.alloc(());
            assert_eq!(s[value], 7);
            let ((), cleared) = (s[variable].0 = None, line!());
            s.alloc(());
            assert_says(&report_of(|| s[value]), "until that was changed, probably at", cleared);
        });
    }
}

#[test]
fn storing_a_handle_that_was_not_kept_is_reported_by_the_next_checkpoint() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let (list, vector) = (s.alloc(Vec::new()), s.alloc_vec());
            vector.push(s, None);
            let value = stale(s);
            let ((), stored) = (s[list].push(value), line!());
            let report = report_of(|| s.alloc(()));
            assert!(report.contains("stored in a `alloc::vec::Vec<"), "{report}");
            assert_says(&report, "probably at", stored);

            let value = stale(s);
            let ((), stored) = (vector.set(s, 0, Some(value)), line!());
            let report = report_of(|| s.alloc(()));
            assert!(report.contains("stored in a `GcVec<core::option::Option<"), "{report}");
            assert_says(&report, "probably at", stored);
        });
    }
}

#[test]
fn a_report_names_a_map_and_the_line_that_used_it() {
    for (mut heap, len) in checked_heaps().zip([1, 20].into_iter().cycle()) {
        heap.scope(|s| {
            let map = s.alloc_map();
            (0..len).for_each(|key| _ = map.insert(s, key, None));
            let value = stale(s);
            let (_, stored) = (map.insert_unrooted(s, 0, Some(value)), line!());
            let report = report_of(|| s.alloc(()));
            assert!(report.contains("stored in a `GcMap<i32, core::option::Option<"), "{report}");
            assert_says(&report, "probably at", stored);

            let value = s.alloc_unrooted(7);
            map.insert(s, 0, Some(value));
            s.alloc(());
            let (value, read) = (map.get(s, &0).unwrap().unwrap(), line!());
            s.alloc(());
            let report = report_of(|| s[value]);
            assert!(report.contains("`GcMap<i32, "), "{report}");
            assert!(report.contains(&format!("check_roots.rs:{read}:")), "{report}");
        });
    }
}

#[test]
fn a_dead_handle_in_a_live_object_is_reported_with_its_holder_and_its_history() {
    for mut heap in checked_heaps() {
        let (dead, allocated) = (heap.scope(|s| s.alloc(1)), line!());
        heap.collect();
        let (holder, stored) = (heap.alloc_root(Variable(Some(dead))), line!());
        let report = report_of(|| heap.safepoint(&()));
        assert!(report.contains("the dead handle"), "{report}");
        assert_says(&report, "check_roots::Variable`, probably at", stored);
        assert_says(&report, "It was allocated at", allocated);

        // It is reported once, and another heap's handle never.
        let foreign = heap.alloc_root(Variable(Some(Heap::new().alloc_unrooted(1))));
        assert!(heap[&holder].0.is_some() && heap[&foreign].0.is_some());
        heap.collect();
    }
}

#[test]
fn a_thrown_value_is_lost_by_try_repeat_and_kept_by_try_repeat_rooted() {
    let throw = |s: &mut Scope<'_>, ()| Err::<ControlFlow<()>, _>(s.alloc_str("thrown"));
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let (lost, kept) = (s.try_repeat((), throw), s.try_repeat_rooted((), throw));
            assert!(report_of(|| s[lost.unwrap_err()].len()).contains("last held by a scope"));
            s.collect();
            assert_eq!(&s[kept.unwrap_err()], "thrown");
        });
    }
}

#[test]
fn returning_a_handle_that_was_not_kept_is_reported_by_the_next_checkpoint() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            s.scope(stale);
            assert!(report_of(|| s.alloc(())).contains("was returned from a scope"));
        });
    }
}

#[test]
fn what_the_heap_itself_gives_out_is_fresh() {
    for mut heap in checked_heaps() {
        let variable = heap.scope(|s| {
            let variable = variable(s);
            s.root(variable)
        });
        let weak = heap.downgrade(heap[&variable].0.unwrap());
        let name = heap.intern_unrooted("name");
        let keys = heap.alloc_weak_map_unrooted::<str, u8>();
        heap[keys].insert(name, 1);
        let (keys, finalized) = (heap.root(keys), heap.alloc_unrooted((heap.alloc_unrooted(5),)));
        heap.register_finalizer(finalized);

        heap.safepoint(&());
        assert_eq!(heap[heap.upgrade(&weak).unwrap()], 7);
        assert_eq!(heap.intern_unrooted("name"), name);
        assert_eq!(&heap[name], "name");
        heap.safepoint(&());
        assert_eq!(heap[&keys].iter().map(|(key, _)| &heap[key]).collect::<Vec<_>>(), ["name"]);
        heap.collect();
        heap.safepoint(&());
        let finalized = heap.take_finalized::<(Gc<i32>,)>().unwrap();
        assert_eq!(heap[heap[&finalized].0], 5);
        heap.safepoint(&());
        assert!(format!("{:?}", heap.debug(&weak)).contains('7'));
    }
}

#[test]
fn an_ambiguous_word_holds_its_object_and_is_never_a_mistake() {
    let word = |gc: Gc<u32>| OnTrace::new(move |tracer| tracer.visit_ambiguous(gc.to_bits()));
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let value = stale(s);
            s.safepoint(&word(value));
            assert_eq!(s[value], 7);
            let value = stale(s);
            s.keep_all(&word(value));
            s.alloc(());
            assert_eq!(s[value], 7);
        });
    }
}

#[test]
fn a_cell_that_is_shared_with_the_host_holds_what_is_in_it() {
    for mut heap in checked_heaps() {
        let stack = Rc::new(RefCell::new(Vec::new()));
        let _owners = [heap.alloc_root(stack.clone()), heap.alloc_root(stack.clone())];
        for number in 0..3 {
            heap.scope(|s| {
                let number = s.alloc(number);
                stack.borrow_mut().push(number);
            });
            heap.safepoint(&());
            assert_eq!(heap[stack.borrow()[0]], 0);
        }
        // While the cell is borrowed no collection can free anything, so nothing is reported.
        let mut guard = stack.borrow_mut();
        let popped = guard.pop().unwrap();
        heap.safepoint(&());
        assert_eq!(heap[popped], 2);
        drop(guard);
        heap.safepoint(&());
        report_of(|| heap[popped]);
    }
}

/// A `Trace` that does not say how its edges change.
struct Unannotated(Option<Gc<u32>>, Counter);

impl Trace for Unannotated {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.1.bump();
        tracer.visit(&self.0);
    }
}

#[test]
fn a_hand_written_trace_does_not_make_its_type_changing() {
    for mut heap in checked_heaps() {
        let number = heap.alloc_unrooted(7);
        let holder = heap.alloc_root(Unannotated(Some(number), Counter::default()));
        heap.safepoint(&());
        assert_eq!(heap[number], 7);
        heap[&holder].0 = Some(number);
        heap.safepoint(&());
        report_of(|| heap[number]);
    }
}

#[test]
fn a_checkpoint_traces_only_what_has_changed_and_little_garbage() {
    const COUNT: usize = 2000;
    for mut heap in checked_heaps() {
        let (derived, unannotated) = (Counter::default(), Counter::default());
        heap.scope(|s| {
            (0..COUNT).for_each(|_| _ = s.alloc(derived.on_trace(None::<Gc<u8>>)));
            assert!(derived.get() <= 3 * COUNT, "{}", derived.get());
            assert_eq!(s.stats().pauses.count(), 0);
        });
        for _ in 0..COUNT {
            heap.scope(|s| _ = s.alloc(Unannotated(None, unannotated.clone())));
        }
        assert!(unannotated.get() <= 20 * COUNT, "{}", unannotated.get());
    }
}

#[test]
fn a_panic_in_a_trace_at_a_checkpoint_reaches_the_caller_and_checking_goes_on() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let bomb = OnTrace::new(|_| panic!("in trace"));
            assert_eq!(panic_message(|| s.safepoint(&bomb)), "in trace");
            let value = stale(s);
            report_of(|| s[value]);
        });
    }
}

#[test]
fn a_mistake_during_unwinding_is_not_a_second_panic() {
    for mut heap in checked_heaps() {
        heap.scope(|s| {
            let value = stale(s);
            let message = panic_message(|| {
                let _guard = OnDrop(|| assert_eq!(s[value], 7));
                panic!("first");
            });
            assert_eq!(message, "first");
        });
    }
}

#[test]
fn a_send_heap_is_checked_on_any_thread() {
    for config in configs() {
        let mut heap = SendHeap::with_config(config.check_roots(true)).unwrap();
        let [lost, _] = [1, 2].map(|n| heap.scope(|s| s.alloc(n)));
        thread::spawn(move || report_of(|| heap[lost])).join().unwrap();
    }
}

#[test]
fn a_single_handle_that_leaves_a_shared_scope_is_reported() {
    for heap in checked_shared_heaps() {
        let (handles, allocated) = (on_threads(1, |n| heap.scope(|s| s.alloc(n))), line!());
        let (report, entered) = (report_of(|| heap.scope(|s| s[handles[0]])), line!());
        assert_says(&report, "last held by a scope, which rooted it at", allocated);
        assert_says(&report, "across the call at", entered);
    }
}

#[test]
fn blocking_is_a_checkpoint() {
    for heap in checked_shared_heaps() {
        heap.scope(|s| {
            let (kept, lost) = (s.alloc(1), s.alloc_unrooted(2));
            let ((), blocked) = (s.blocking(|| ()), line!());
            assert_eq!(s[kept], 1);
            assert_says(&report_of(|| s[lost]), "across the call at", blocked);
        });
    }
}

#[test]
fn threads_that_keep_what_they_read_get_no_report() {
    for heap in checked_shared_heaps() {
        let queue = heap.scope(|s| s.alloc_root(Mutex::new(Vec::<Gc<usize>>::new())));
        let sums = on_threads(3, |_| {
            let round = |number| {
                heap.scope(|s| {
                    let item = s.alloc(number);
                    s[&queue].lock().unwrap().push(item);
                    s.safepoint(&());
                    let taken = s.keep(s[&queue].lock().unwrap().pop().unwrap());
                    s.intern("text");
                    s[taken]
                })
            };
            (0..100).map(round).sum::<usize>()
        });
        assert_eq!(sums.iter().sum::<usize>(), 3 * 4950);
    }
}

#[test]
#[cfg_attr(miri, ignore = "waits for seconds")]
fn a_stop_that_waits_for_seconds_names_the_thread_and_the_cure() {
    on_threads(2, |mode| {
        let heap = SharedHeap::with_config(Config::new().stress(mode == 0).check_roots(mode == 1));
        let (heap, (entered, is_inside), (done, is_done)) =
            (&heap.unwrap(), mpsc::channel(), mpsc::channel::<()>());
        thread::scope(|threads| {
            let wait_in_scope = move || heap.scope(|_| (entered.send(()), is_done.recv()));
            thread::Builder::new()
                .name("waiter".into())
                .spawn_scoped(threads, wait_in_scope)
                .unwrap();
            is_inside.recv().unwrap();
            for _ in 0..2 {
                let message = panic_message(|| heap.scope(|s| s.alloc(1)));
                assert!(message.contains("'waiter'") && message.contains("blocking"), "{message}");
            }
            drop(done);
        });
        heap.collect();
        assert_eq!(heap.verify(), Ok(()));
    });
}
