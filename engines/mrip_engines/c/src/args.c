/* Makefiles for Akaroa2 may link -largs. Nothing in it is needed, but some linkers refuse an
 * empty library. */
int mrip_args_placeholder = 0;
