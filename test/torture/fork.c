// fork() and wait() for the nursery. Starting Node costs several times what a victim does in its whole life.
// The caller must run with --single-threaded, for no other thread exists in the child.
#include <node_api.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

int uv_loop_fork(struct uv_loop_s* loop);

static napi_value number(napi_env env, int value) {
  napi_value result;
  napi_create_int32(env, value, &result);
  return result;
}

// V8 marks its heap as not to be inherited.
static void bequeath_memory(void) {
  FILE* maps = fopen("/proc/self/maps", "r");
  unsigned long start, end;
  while (fscanf(maps, "%lx-%lx%*[^\n]", &start, &end) == 2) madvise((void*)start, end - start, MADV_DOFORK);
  fclose(maps);
}

static napi_value fork_process(napi_env env, napi_callback_info info) {
  struct uv_loop_s* loop;
  napi_get_uv_event_loop(env, &loop);
  bequeath_memory();
  pid_t parent = getpid(), child = fork();
  if (child < 0) abort();
  if (child > 0) return number(env, child);
  if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent || uv_loop_fork(loop) != 0) _exit(1);
  return number(env, 0);
}

static napi_value wait_for_child(napi_env env, napi_callback_info info) { return number(env, wait(NULL)); }

NAPI_MODULE_INIT() {
  napi_property_descriptor functions[] = {{"fork", NULL, fork_process}, {"wait", NULL, wait_for_child}};
  napi_define_properties(env, exports, 2, functions);
  return exports;
}
