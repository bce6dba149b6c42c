package policy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"mcpgate/auth/internal/store"
)

// lastKey holds what a start must know about the policy that was last in force.
const lastKey = "oauth:policy"

var errEmptied = errors.New("line 1: the file is empty; to drop the whole policy on purpose, write {}")

// last describes the policy that was last in force on a store.
type last struct {
	// HasEntries means that it had rules, limits, tiers or credentials.
	HasEntries bool `json:"has_entries"`
	// EnvDir is the folder of the program's .env, where POLICY_FILE usually is. It is "" if there was none.
	EnvDir string `json:"env_dir,omitempty"`
}

// Resume refuses a start at which the policy seems to have gone by accident: its file is empty, or the .env is
// missing or is another folder's.
func (s *Source) Resume(ctx context.Context, db *store.DB, log *slog.Logger) error {
	if _, err := db.Get(ctx, lastKey, &s.recorded); err != nil {
		return err
	}
	switch state := s.Current(); {
	case !s.recorded.HasEntries:
	case state.blank:
		return fmt.Errorf("POLICY_FILE: this gateway last ran with a policy, but %s, %w", state.File, errEmptied)
	case state.File == "" && s.recorded.EnvDir != "" && s.recorded.EnvDir != s.EnvDir:
		return fmt.Errorf("POLICY_FILE: this gateway last ran with a policy and the .env in %s, and here it has neither: "+
			"start it in that folder or, to drop the policy on purpose, set POLICY_FILE to a file that holds {}", s.recorded.EnvDir)
	case state.File == "":
		log.Warn("POLICY_FILE is no longer set, so everyone who may enter may use everything")
	}
	return nil
}

// BlankWarning returns a warning if the file is empty or only comments, for those who check it without knowing what a
// gateway last ran with. Otherwise it returns "".
func (s *Source) BlankWarning() string {
	if !s.Current().blank {
		return ""
	}
	return "line 1: the file is empty, and a gateway that had a policy refuses it: to have no policy, write {}"
}

// Record stores what Resume needs to know about the policy in force, if that has changed. Calls must not overlap.
func (s *Source) Record(ctx context.Context, db *store.DB) error {
	var now last
	if s.Current().hasEntries() {
		now = last{HasEntries: true, EnvDir: s.EnvDir}
	}
	if now == s.recorded {
		return nil
	}
	err := db.Update(ctx, func(tx *store.Tx) error {
		tx.Expendable() // No start should wait for Redis's replicas.
		tx.Put(lastKey, now, store.Forever)
		return nil
	})
	if err == nil {
		s.recorded = now
	}
	return err
}

func (p *Policy) hasEntries() bool {
	return p.hasRules || len(p.limits) > 0 || len(p.tiers) > 0 || len(p.Credentials) > 0
}
