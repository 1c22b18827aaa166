/* Rust's standard library takes its random numbers from bcryptprimitives.dll, which Wine 8 lacks.
 * This stands in for it, on the older generator of Windows. */
#include <windows.h>

BOOLEAN NTAPI SystemFunction036(void *bytes, ULONG count);

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T count) {
    return SystemFunction036(bytes, (ULONG)count);
}
