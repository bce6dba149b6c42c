package main

import (
	"github.com/spf13/cobra"

	"mcpgate/mcp-notes/notes"
)

func notesCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "notes", Short: "Copy notes between a folder and a bucket"}
	cmd.AddCommand(notesCopyCommand())
	cmd.Example = "  mcpgate notes copy ./notes s3://my-bucket/notes"
	return cmd
}

func notesCopyCommand() *cobra.Command {
	var replace bool
	cmd := &cobra.Command{
		Use:   "copy FROM TO",
		Short: "Copy everyone's notes, and their earlier versions",
		Long: `Copy everyone's notes, and their earlier versions. FROM and TO are each a folder like NOTES_DIR, or a URL like NOTES_URL.

It deletes nothing, and skips what is already there, so it can be run again after an interruption.
A bucket needs the same AWS settings as for mcpgate up.`,
		Example: `  mcpgate notes copy ~/.config/mcpgate/data/notes s3://my-bucket/notes
  mcpgate notes copy --replace s3://my-bucket/notes ./notes-backup`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return notes.Copy(cmd.Context(), notes.CopyOptions{From: args[0], To: args[1], Replace: replace}, cmd.OutOrStdout())
		},
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
	}
	cmd.Flags().BoolVar(&replace, "replace", false, "overwrite notes that differ, keeping each as an earlier version")
	return cmd
}
