package storage

import "errors"

// ErrConflict means that a write did nothing, because its target is no longer what the caller saw.
var ErrConflict = errors.New("another program changed the note at the same moment: try again")

// ErrNotEmpty refuses the removal of a folder.
var ErrNotEmpty = errors.New("the folder is not empty")

// The kinds of Failure. Their text is for whoever called the tool.
var (
	// ErrUnavailable means that a read failed, or that a write did nothing.
	ErrUnavailable = errors.New("the storage of notes is unavailable: try again later")
	// ErrUncertain means that a write may have taken effect.
	ErrUncertain = errors.New("the storage of notes did not confirm the change, which may or may not have been made: " +
		"look at the note before you repeat it")
	// ErrInterrupted means that a move has begun, and that the store will finish it.
	ErrInterrupted = errors.New("the storage of notes failed during the move. Nothing is lost: each note is at its old path " +
		"or its new one, and the move will be finished before your next change")
)

// Failure is a fault of the store itself. Its text is for the admin, and names no note.
type Failure struct{ Kind, Cause error }

func (f *Failure) Error() string { return f.Cause.Error() }
func (f *Failure) Unwrap() error { return f.Kind }

// Unavailable returns a Failure of the kind ErrUnavailable.
func Unavailable(cause error) error { return &Failure{ErrUnavailable, cause} }

// Uncertain returns a Failure of the kind ErrUncertain.
func Uncertain(cause error) error { return &Failure{ErrUncertain, cause} }
