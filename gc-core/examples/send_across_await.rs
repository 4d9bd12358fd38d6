//! Gives each task of a multi-threaded executor a `SendHeap`, which it holds across `.await`.
//!
//! A scope is a closure, so it cannot span an `.await`. What must last is held by a `Root`.
//!
//! Run it with `cargo run --example send_across_await`.

use std::collections::HashSet;
use std::thread;

use gc_core::{Gc, Root, SendHeap, Trace};

const TASKS: u64 = 8;
const MESSAGES: u64 = 1_000;

/// A link in a ring of the messages that a connection has received.
#[derive(Trace)]
struct Message {
    number: u64,
    next: Gc<Message>,
}

/// Builds a ring with an `.await` before each link, and returns it with its heap.
async fn serve(task: u64) -> (SendHeap, Root<Message>) {
    let mut heap = SendHeap::new();
    let ring = heap.scope(|s| {
        let first = s.alloc_cyclic(|_, this| Message { number: 0, next: this });
        s.root(first)
    });
    let mut threads = HashSet::new();
    for number in 1..=MESSAGES {
        // The task may wake on another thread, and its heap goes with it.
        tokio::task::yield_now().await;
        threads.insert(thread::current().id());
        heap.scope(|s| {
            let next = s[&ring].next;
            let message = s.alloc(Message { number: number * task, next });
            s[ring.gc()].next = message;
            s.alloc_str("a reply, which is garbage once it is sent");
        });
        if number % 100 == 0 {
            heap.collect();
        }
    }
    println!("Task {task} used its heap on {} thread(s).", threads.len());
    (heap, ring)
}

fn sum(heap: &SendHeap, ring: Gc<Message>) -> u64 {
    let links = std::iter::successors(Some(ring), |&at| Some(heap[at].next).filter(|&n| n != ring));
    links.map(|link| heap[link].number).sum()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).build()?;
    // `spawn` needs a future that is `Send`. With a plain `Heap` this would not compile.
    let tasks: Vec<_> = (1..=TASKS).map(|task| (task, runtime.spawn(serve(task)))).collect();
    for (task, handle) in tasks {
        let (mut heap, ring) = runtime.block_on(handle)?;
        heap.collect();
        assert_eq!(heap.stats().live_objects as u64, MESSAGES + 1);
        assert_eq!(sum(&heap, ring.gc()), task * MESSAGES * (MESSAGES + 1) / 2);
    }
    println!("All {TASKS} heaps came back to the main thread with their rings whole.");
    Ok(())
}
