// Package mockets is a message transport over UDP for slow, lossy and
// intermittent links. It talks to IHMC's Mockets library.
//
// A connection carries messages on four flows: reliable or not, sequenced or
// not. A message can have a tag and a priority, and can be cancelled or
// replaced until it is acknowledged. Either end can change its address, or be
// suspended and resumed by another process.
//
// Programs use [Dial], [Listen] and [Conn], whose calls block. Under them lie
// [Session] and [ServerCore], state machines that do no I/O of their own and run
// on any [engine.Host], a simulated one too.
//
// Nothing is encrypted or authenticated. The key exchange that guards a move
// uses DES for compatibility and is not security.
package mockets
