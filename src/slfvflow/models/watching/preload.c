/* Loaded in front of the C library, this notes each file that compiled code opens.
 *
 * It appends the records that access_log.py describes to the file named by SLFVFLOW_ACCESS_LOG,
 * and does nothing while that is not set.
 */

#define _GNU_SOURCE
#undef _FORTIFY_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

const int slfvflow_preloaded = 1;

static uint64_t recent[4096]; /* hashes of records, so that a file opened each step is noted once */

static int is_new(const char *record) {
    uint64_t hash = 14695981039346656037u; /* FNV-1a */
    while (*record) hash = (hash ^ (unsigned char)*record++) * 1099511628211u;
    uint64_t *slot = &recent[hash % (sizeof recent / sizeof *recent)], before = *slot;
    *slot = hash;
    return before != hash;
}

static void note(char kind, int folder, const char *path) {
    const char *log = getenv("SLFVFLOW_ACCESS_LOG");
    if (!log || !path || !*path) return;
    int saved = errno;
    char base[PATH_MAX] = "", record[2 * PATH_MAX];
    if (*path != '/') {
        if (folder == AT_FDCWD) snprintf(record, sizeof record, "/proc/self/cwd");
        else snprintf(record, sizeof record, "/proc/self/fd/%d", folder);
        if (readlink(record, base, sizeof base - 2) > 0) strcat(base, "/");
    }
    struct stat status;
    long long time = -1;
    if (kind != 'w' && fstatat(folder, path, &status, 0) == 0) {
        time = status.st_mtim.tv_sec * 1000000000LL + status.st_mtim.tv_nsec;
    }
    int length = snprintf(record, sizeof record, "%c %lld %s%s", kind, time, base, path);
    if (length < (int)sizeof record && is_new(record)) {
        long file = syscall(SYS_openat, AT_FDCWD, log, O_WRONLY | O_APPEND | O_CLOEXEC);
        if (file >= 0) {
            syscall(SYS_write, file, record, length + 1);
            syscall(SYS_close, file);
        }
    }
    errno = saved;
}

static void note_open(int folder, const char *path, int flags) {
    int replaces = flags & (O_TRUNC | O_EXCL), access = flags & O_ACCMODE;
    if (flags & (O_DIRECTORY | O_PATH)) return;
    note(replaces || access == O_WRONLY ? 'w' : access == O_RDWR ? 'u' : 'r', folder, path);
}

static void note_stream(const char *path, const char *mode) {
    note(*mode == 'w' ? 'w' : strchr(mode, '+') ? 'u' : *mode == 'a' ? 'w' : 'r', AT_FDCWD, path);
}

/* The C library's own function of that name. */
#define NEXT(name) \
    ({ \
        static __typeof__(&name) next; \
        if (!next) next = dlsym(RTLD_NEXT, #name); \
        next; \
    })

/* The optional argument after `flags`. */
#define MODE \
    ({ \
        va_list rest; \
        va_start(rest, flags); \
        int mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0; \
        va_end(rest); \
        mode; \
    })

#define OPENERS(suffix) \
    int open##suffix(const char *path, int flags, ...) { \
        note_open(AT_FDCWD, path, flags); \
        return NEXT(open##suffix)(path, flags, MODE); \
    } \
    int __open##suffix##_2(const char *path, int flags) { return open##suffix(path, flags); } \
    int openat##suffix(int folder, const char *path, int flags, ...) { \
        note_open(folder, path, flags); \
        return NEXT(openat##suffix)(folder, path, flags, MODE); \
    } \
    FILE *fopen##suffix(const char *path, const char *mode) { \
        note_stream(path, mode); \
        return NEXT(fopen##suffix)(path, mode); \
    } \
    FILE *freopen##suffix(const char *path, const char *mode, FILE *stream) { \
        note_stream(path, mode); \
        return NEXT(freopen##suffix)(path, mode, stream); \
    }

OPENERS()
OPENERS(64)

int rename(const char *from, const char *to) {
    note('w', AT_FDCWD, to);
    return NEXT(rename)(from, to);
}

static int note_library(struct dl_phdr_info *library, size_t size, void *unused) {
    if (strchr(library->dlpi_name, '/')) note('r', AT_FDCWD, library->dlpi_name);
    return 0;
}

/* The loader opens a program and its libraries before the functions above exist. */
__attribute__((constructor)) static void note_program(void) {
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) > 0) note('r', AT_FDCWD, program);
    dl_iterate_phdr(note_library, NULL);
}
