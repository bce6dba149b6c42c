# What mcp-notes extends: notes, or notes-in-bucket if NOTES_URL is set. Only that has the AWS keys, and a way out.
services:
  notes:
    extends: {file: ../compose.base.yml, service: confined}

  notes-in-bucket:
    extends: notes
    environment:
      NOTES_URL:
      NOTES_CACHE_BYTES:
      NOTES_S3_PATH_STYLE:
      AWS_ENDPOINT_URL:
      AWS_ENDPOINT_URL_S3:
      AWS_REGION:
      AWS_DEFAULT_REGION:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
      AWS_SESSION_TOKEN:
      AWS_EC2_METADATA_DISABLED:
    networks: [notes-bucket]
