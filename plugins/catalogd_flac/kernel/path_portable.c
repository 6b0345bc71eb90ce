#define PATH flac_portable
#define PATH_NAME "portable"
#define HAS_AVX2 0
#define HAS_AVX512 0
#include "path.h"
