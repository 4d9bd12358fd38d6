//! Files, sockets and pipes. They hold no handles, but a process may have only so many open, so
//! each one brings the next collection forward.

use std::{fs, io, net, process};

use super::{estimate, holds_handles_of, owning_leaf, plain_shape};
use crate::trace::{Mutability, Trace, Tracer};

macro_rules! files {
    ($($ty:ty),+) => {$(
        owning_leaf!($ty, |self| {
            estimate::FILES.add(1);
            estimate::FILE_BYTES
        });
    )+};
}

files!(fs::File, fs::ReadDir, io::PipeReader, io::PipeWriter);
files!(net::TcpListener, net::TcpStream, net::UdpSocket);
files!(process::ChildStdin, process::ChildStdout, process::ChildStderr);

#[cfg(unix)]
mod unix {
    use std::os::fd::OwnedFd;
    use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};

    use super::*;

    files!(OwnedFd, UnixDatagram, UnixListener, UnixStream);
}

/// `Trace` for a buffer around a reader or a writer.
macro_rules! buffered {
    ($ty:ty $(where T: $bound:path)?) => {
        impl<T: Trace $(+ $bound)?> Trace for $ty {
            #[inline]
            fn trace(&self, tracer: &mut Tracer<'_>) {
                tracer.visit_field(self.get_ref());
            }

            holds_handles_of!(Owned: T);

            #[inline]
            fn outside_bytes(&self) -> usize {
                self.capacity().saturating_add(self.get_ref().outside_bytes())
            }
        }

        plain_shape!([T $(: $bound)?] $ty, if T);
    };
}

buffered!(io::BufReader<T>);
buffered!(io::BufWriter<T> where T: io::Write);
