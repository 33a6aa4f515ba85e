# Plain strings for choices, such as "equity", rather than a class for each list of them.
literal_enums: true
# The generator refuses a binary body under any other name.
content_type_overrides:
  application/vnd.apache.arrow.stream: application/octet-stream
