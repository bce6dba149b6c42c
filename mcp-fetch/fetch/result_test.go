package fetch

import (
	"strings"
	"testing"
)

func TestAPartSaysHowToGetTheNext(t *testing.T) {
	for _, c := range []struct {
		args arguments
		more bool
		want string
	}{
		{arguments{MaxLength: 2}, false, "ab\n\n[Content truncated: it has 4 characters. For more, call fetch with a start_index of 2.]"},
		{arguments{MaxLength: 2, Page: 3}, true, "more pages follow. For more, call fetch with the same arguments and a start_index of 2.]"},
		{arguments{MaxLength: 2, StartIndex: 2}, false, "cd"},
	} {
		if got := part("abcd", c.more, c.args); !strings.HasSuffix(got, c.want) {
			t.Errorf("%+v: %s", c.args, got)
		}
	}
}
