// Package pdf reads the text of PDFs with PDFium, compiled to WebAssembly.
//
// PDFium runs in a worker: a copy of this program, started for one call, with no environment. Inside it, the WebAssembly
// sandbox has no files, no network and a fixed amount of memory. The parent kills a worker that runs out of time, and
// all its memory returns to the system when it ends.
//
// The sandbox has two engines. The interpreter starts in half a second and is slow. The compiler takes ten times as long
// to start, and then reads some forty times as fast. Most calls want a few pages, so a Reader reads only those, starts
// with the interpreter, and changes to the compiler when that takes long. It caches pages for the calls that follow.
package pdf
