# The committed binaries under wine and qemu, on musl, and on other runtimes.
npm run test:platforms
