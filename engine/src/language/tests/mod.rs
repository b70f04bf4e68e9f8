mod accepted;
mod refused;
mod written;
