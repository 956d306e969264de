#ifndef MRIP_AKAROA_MESSAGE_H
#define MRIP_AKAROA_MESSAGE_H

#ifdef __cplusplus
extern "C" {
#endif

/* Like printf: writes one line to the engine's log, which `akrun -d` also shows. */
void AkMessage(const char *format, ...);

#ifdef __cplusplus
}
#endif
#endif
