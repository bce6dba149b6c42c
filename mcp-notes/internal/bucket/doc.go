// Package bucket keeps notes in an S3-compatible bucket that any number of replicas share.
//
//	users/ID/PATH              a note
//	users/ID/PATH/             an empty object that keeps a folder
//	.mcpgate/ID/lock           who is changing the user's notes, their size, and any move that is under way
//	.mcpgate/ID/versions       the list of earlier versions, with their paths
//	.mcpgate/ID/history/TIME   the content of one
//
// A change has three guards.
//
//   - The lock orders one user's changes across replicas, which keeps quotas exact and stops a write from racing a move or
//     a delete. It is a lease, taken and renewed by conditional writes. A waiter takes it over once it has seen no
//     renewal for leaseTime, by its own clock, and the holder stops before then.
//   - Every write and delete of a note is conditional as well. So neither a holder that stalled past its lease, nor a
//     request that was delayed, nor another S3 tool, can overwrite what it has not seen.
//   - A move copies each note before it deletes it, and is first recorded in the lock. The next holder finishes it.
//
// Readers take no lock. They cache a note's content by its ETag, and a long listing by the lock's.
package bucket
