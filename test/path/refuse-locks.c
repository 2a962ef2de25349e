// Preloaded into a process, this makes every record lock fail as it does on NFS without a lock manager.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

static int refusing(int fd, int command, ...) {
  va_list rest;
  va_start(rest, command);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  if (command != F_OFD_SETLK && command != F_OFD_SETLKW && command != F_OFD_GETLK) {
    return (int)syscall(SYS_fcntl, fd, command, argument);
  }
  errno = ENOLCK;
  return -1;
}

int fcntl(int fd, int command, ...) __attribute__((alias("refusing")));
int fcntl64(int fd, int command, ...) __attribute__((alias("refusing")));
