/* A libFuzzer harness: every path that this CPU can run gets each input, and all must give one answer.
 * Buffers are on the heap and of exact size, so that AddressSanitizer sees a stray byte. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "header.h"
#include "kernel.h"

/* The first bytes of an input. Frames follow. */
typedef struct {
    uint8_t default_bits, flags, max_frames, cut;
} Controls;

enum { BY_SAMPLE = 1, KEEP_CHECKSUMS = 2, LITTLE_ROOM = 4, ROOM_FOR_ANY_FRAME = 0xF8 };
enum { USUAL_ROOM = 1 << 15, MAX_FRAME_PCM = 65535 * 8 * 4, MAX_RUNS = 4, UNTOUCHED = 0xA5 };

static const Path *paths[MAX_PATHS];
static Workspace *workspaces[MAX_PATHS];
static unsigned path_count;

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    (void)argc, (void)argv;
    path_count = flac_start(paths);
    for (unsigned i = 0; i < path_count; i++)
        workspaces[i] = calloc(1, sizeof(Workspace));
    return 0;
}

static uint8_t *exact_copy(const uint8_t *data, size_t size) { return memcpy(malloc(size), data, size); }

/* One bit at a time, to owe nothing to the kernel's tables. Coverage of it would only cost time. */
__attribute__((no_sanitize("coverage"))) static unsigned plain_crc(const uint8_t *data, size_t size,
                                                                   unsigned polynomial, unsigned degree) {
    unsigned crc = 0;
    for (size_t i = 0; i < size; i++) {
        crc ^= (unsigned)data[i] << (degree - 8);
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc >> (degree - 1)) * polynomial;
    }
    return crc;
}

static void mend_header(uint8_t *raw, size_t size) {
    Header header;
    for (size_t at = 5; at < size && at < MAX_HEADER_LENGTH; at++) {
        uint8_t before = raw[at];
        raw[at] = plain_crc(raw, at, 0x107, 8);
        if (flac_read_header(raw, size, 0, &header) == ACCEPTED && header.length == at + 1)
            return;
        raw[at] = before;
    }
}

/* Makes both checksums of each frame good, or no mutation would reach prediction and packing. */
static void mend_frames(uint8_t *data, Request request) {
    request.pcm = malloc(request.pcm_size);
    request.max_frames = 1;
    while (request.start + 1 < request.size) {
        if (data[request.start] != 0xFF || data[request.start + 1] >> 1 != 0x7C) {
            request.start++;
            continue;
        }
        mend_header(data + request.start, request.size - request.start);
        Run run = paths[0]->decode_run(&request, workspaces[0]);
        if (run.stop == BAD_CRC && !run.frames) {
            uint16_t crc = paths[0]->crc16(data + request.start, run.reached - request.start - 2);
            data[run.reached - 2] = crc >> 8;
            data[run.reached - 1] = crc;
        }
        request.start = run.frames ? run.end : run.stop == BAD_CRC ? run.reached : request.start + 1;
    }
    free(request.pcm);
}

static bool same_counts(const Run *a, const Run *b) {
    return !memcmp(&a->end, &b->end, sizeof(Run) - offsetof(Run, end));
}

static Run decode_into_new_buffer(unsigned path, Request *request) {
    request->pcm = memset(malloc(request->pcm_size), UNTOUCHED, request->pcm_size);
    Run run = paths[path]->decode_run(request, workspaces[path]);
    assert(request->start <= run.end && run.end <= run.reached && run.reached <= request->size);
    assert(run.pcm_length <= request->pcm_size && run.frames <= request->max_frames);
    return run;
}

/* The PCM must also fit a buffer with no byte to spare, and leave the rest of a larger one alone. */
static Run compare_runs(Request first) {
    Run expected = decode_into_new_buffer(0, &first);
    const uint8_t *rest = first.pcm + expected.pcm_length;
    size_t spare = first.pcm_size - expected.pcm_length;
    assert(!spare || (rest[0] == UNTOUCHED && !memcmp(rest, rest + 1, spare - 1)));
    for (unsigned path = 1; path < path_count; path++) {
        Request other = first;
        Run run = decode_into_new_buffer(path, &other);
        assert(run.stop == expected.stop && same_counts(&run, &expected));
        assert(!memcmp(other.pcm, first.pcm, first.pcm_size));
        free(other.pcm);
    }
    for (unsigned path = 0; expected.frames && path < path_count; path++) {
        Request tight = first;
        tight.data = exact_copy(first.data, tight.size = expected.end);
        tight.pcm_size = expected.pcm_length;
        assert(decode_into_new_buffer(path, &tight).end == expected.end);
        assert(!memcmp(tight.pcm, first.pcm, tight.pcm_size));
        free(tight.pcm);
        free((void *)tight.data);
    }
    free(first.pcm);
    return expected;
}

static ptrdiff_t checked_find_header(const uint8_t *data, size_t size, size_t start) {
    Header header;
    size_t at = start;
    while (at < size && (data[at] != 0xFF || flac_read_header(data, size, at, &header) != ACCEPTED))
        at++;
    ptrdiff_t found = flac_find_header(data, size, start);
    assert(found == (at < size ? (ptrdiff_t)at : -1));
    return found;
}

static void compare_crc16(const uint8_t *data, size_t size) {
    unsigned expected = plain_crc(data, size, 0x18005, 16);
    for (unsigned path = 0; path < path_count; path++)
        assert(paths[path]->crc16(data, size) == expected);
}

/* Lanes of unequal length, fed in two pieces, must hash as each does alone and in one piece. */
static void compare_md5(const Path *path, const uint8_t *data, size_t size, unsigned cut) {
    unsigned count = 1 + cut % path->md5_lanes;
    Md5Job jobs[MAX_MD5_LANES];
    uint8_t *pieces[MAX_MD5_LANES], digest[MD5_DIGEST], expected[MD5_DIGEST];
    for (unsigned half = 0; half < 2; half++) {
        for (unsigned lane = 0; lane < count; lane++) {
            size_t length = size / (lane + 1), middle = cut * (lane + 1) % (length + 1);
            length = half ? length - middle : middle;
            pieces[lane] = exact_copy(data + half * middle, length);
            jobs[lane] = (Md5Job){half ? jobs[lane].md5 : flac_md5_start(), pieces[lane], length};
        }
        path->md5_update(jobs, count);
        for (unsigned lane = 0; lane < count; lane++)
            free(pieces[lane]);
    }
    for (unsigned lane = 0; lane < count; lane++) {
        Md5Job alone = {flac_md5_start(), data, size / (lane + 1)};
        flac_portable.md5_update(&alone, 1);
        flac_md5_digest(&alone.md5, expected);
        flac_md5_digest(&jobs[lane].md5, digest);
        assert(!memcmp(digest, expected, MD5_DIGEST));
    }
}

static size_t room(const Controls *controls) {
    if ((controls->flags & ROOM_FOR_ANY_FRAME) == ROOM_FOR_ANY_FRAME)
        return MAX_FRAME_PCM;
    return controls->flags & LITTLE_ROOM ? controls->cut * 5u : USUAL_ROOM;
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
    if (size < sizeof(Controls))
        return 0;
    const Controls *controls = (const Controls *)input;
    size -= sizeof(Controls);
    uint8_t *data = exact_copy(input + sizeof(Controls), size);
    Request request = {.data = data,
                       .size = size,
                       .pcm_size = room(controls),
                       .default_bits = controls->default_bits % 33,
                       .by_sample = controls->flags & BY_SAMPLE,
                       .max_frames = controls->max_frames};
    if (!(controls->flags & KEEP_CHECKSUMS))
        mend_frames(data, request);
    for (unsigned runs = 0; runs < MAX_RUNS; runs++) {
        Run run = compare_runs(request);
        ptrdiff_t next = checked_find_header(data, size, run.end + !run.frames);
        if (next < 0)
            break;
        request.start = next;
    }
    compare_crc16(data, size);
    for (unsigned path = 0; path < path_count; path++)
        compare_md5(paths[path], data, size, controls->cut);
    free(data);
    return 0;
}
