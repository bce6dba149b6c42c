// Package storage is the interface between the logic of notes, in vault, and the places that keep them: files and bucket.
//
// A store knows nothing of limits, text or which paths a caller may name. Paths are relative to one user's folder, with
// slashes, and spelled as they are stored.
package storage

import (
	"context"
	"io"
	"time"
)

// Store holds a folder for each user.
type Store interface {
	// Users lists the names of the folders.
	Users(ctx context.Context) ([]string, error)
	// Open returns a user's folder, or fs.ErrNotExist.
	Open(ctx context.Context, user string) (Folder, error)
	// Create makes a user's folder with the given entries. It does nothing if the folder exists.
	Create(ctx context.Context, user string, entries []Entry) error
}

// Folder is one user's notes and their earlier versions, open for one request.
type Folder interface {
	// Find returns what is at path or, failing that, its nearest ancestor that exists. That may be the top folder,
	// whose Path is empty. It stops at anything that is not a folder. path is in NFC, and matches names in any normal form.
	Find(ctx context.Context, path string) (Entry, error)
	// Walk gives visit, in batches, all below dir that is not hidden: a folder's entries by name, and
	// then those of each subfolder. visit must not change a batch, nor open an entry after it has returned.
	Walk(ctx context.Context, dir string, visit func([]Entry) error) error
	// Readers is how many notes are best read at once.
	Readers() int
	// Versions lists the earlier versions, oldest first.
	Versions(ctx context.Context) ([]Version, error)
	// Expired lists the versions that are due to be forgotten. It may leave out Path and Open.
	Expired(ctx context.Context) ([]Version, error)
	// Lock waits until no other request, in any process, is changing the folder.
	Lock(ctx context.Context) (Change, error)
	Close() error
}

// Change is a locked folder. What a method has done is durable when it returns, and a reader never sees part of a note.
// The methods take no context, since a change that has begun is finished even if its caller has gone.
type Change interface {
	// Usage is the folder's size. The caller keeps it current, and the store keeps it for the next holder of the lock.
	Usage() *Usage
	// Put stores a note or makes a folder, inside a folder that exists. A note replaces the one that has its Tag or, with
	// no Tag, nothing. Put may be called concurrently.
	Put(Entry) error
	// Remove deletes a note that still has its Tag, or an empty folder.
	Remove(Entry) error
	// Move renames a note or a folder to a path where nothing is. Its earlier versions follow it.
	Move(from Entry, to string) error
	// Kept is Versions, but may leave out Path and Open to save time.
	Kept() ([]Version, error)
	// Keep adds earlier versions.
	Keep(...Version) error
	// Forget deletes earlier versions.
	Forget(...Version) error
	Unlock()
}

// Kind is what is at a path.
type Kind int

// The kinds. Special is a link, a device, or the contents of a folder that cannot be read.
const (
	Missing Kind = iota
	Note
	Dir
	Special
)

// Entry is a note or a folder.
type Entry struct {
	Path string
	Kind Kind
	Size int64
	// Tag changes with a note's content. Walk may leave it out.
	Tag string
	// Open reads a note as it is now, which may be newer than Size and Tag.
	Open func(context.Context) (io.ReadCloser, error)
}

// Usage is what a folder holds.
type Usage struct {
	// Counted is when the folder was last walked. If it is zero, the figures mean nothing.
	Counted time.Time `json:"counted,omitzero"`
	Files   int64     `json:"files"`
	Folders int64     `json:"folders"`
	Bytes   int64     `json:"bytes"`
}
