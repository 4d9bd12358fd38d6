//! A game's frame loop on a large heap. A pause target keeps each pause short, and `idle` moves
//! collection into the time that a frame has to spare.
//!
//! Run it with `cargo run --release --example frame_loop`.

use std::time::{Duration, Instant};

use gc_core::{Config, ConfigError, Gc, Heap, Root, Trace};

const PAUSE_TARGET: Duration = Duration::from_millis(1);
/// The time in each frame that the game and the collector may use between them.
const FRAME_BUDGET: Duration = Duration::from_millis(4);
const FRAMES: usize = 600;
const REGIONS: usize = 1_000;
const ENTITIES_PER_REGION: usize = 1_000;
const REGIONS_LOADED_PER_FRAME: usize = 5;

#[derive(Trace)]
struct Region {
    loaded_in_frame: usize,
    entities: Vec<Gc<Entity>>,
}

#[derive(Trace)]
struct Entity {
    region: Gc<Region>,
    position: [f32; 2],
}

fn load_region(heap: &mut Heap, frame: usize) -> Root<Region> {
    heap.scope(|s| {
        let region = s.alloc_cyclic(|s, region| {
            let spawn = |n| s.alloc(Entity { region, position: [n as f32, frame as f32] });
            Region {
                loaded_in_frame: frame,
                entities: (0..ENTITIES_PER_REGION).map(spawn).collect(),
            }
        });
        s.root(region)
    })
}

fn check_region(heap: &Heap, root: &Root<Region>) {
    let region = &heap[root];
    for (n, &entity) in region.entities.iter().enumerate() {
        assert_eq!(heap[entity].region, root.gc());
        assert_eq!(heap[entity].position, [n as f32, region.loaded_in_frame as f32]);
    }
}

fn main() -> Result<(), ConfigError> {
    let mut heap = Heap::with_config(Config::new().pause_target(PAUSE_TARGET))?;
    let mut world: Vec<_> = (0..REGIONS).map(|_| load_region(&mut heap, 0)).collect();

    let mut frame_times = Vec::new();
    for frame in 0..FRAMES {
        let started = Instant::now();
        for n in 0..REGIONS_LOADED_PER_FRAME {
            world[(frame * REGIONS_LOADED_PER_FRAME + n) % REGIONS] = load_region(&mut heap, frame);
        }
        // Allocation alone would drive the collector, but any work done here shortens the pauses in
        // later frames.
        heap.idle(FRAME_BUDGET.saturating_sub(started.elapsed()));
        frame_times.push(started.elapsed());
    }

    world.iter().for_each(|region| check_region(&heap, region));
    frame_times.sort();
    let cycles = heap.stats().full_collections;
    println!("{FRAMES} frames with a budget of {FRAME_BUDGET:?}, and {cycles} full collections.");
    println!(
        "Frame time: median {:.2?}, 99th percentile {:.2?}, longest {:.2?}.",
        frame_times[FRAMES / 2],
        frame_times[FRAMES * 99 / 100],
        frame_times[FRAMES - 1],
    );

    let started = Instant::now();
    heap.collect();
    let (pause, live) = (started.elapsed(), heap.stats().live_objects);
    assert_eq!(live, REGIONS * (ENTITIES_PER_REGION + 1));
    println!("Collecting the same {live} live objects all at once takes {pause:.2?}.");
    Ok(())
}
