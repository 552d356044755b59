openapi: 3.0.3
info:
  title: Propolis gateway
  version: "1"
  description: |
    Bee's HTTP API over any set of stores, and routes of our own under /propolis/v1.
    Bee's routes are served under /v1 too, but for /health, /readiness and /node.
    Every GET answers HEAD. An operation marked with the token needs it only if the
    gateway has one; otherwise it needs a client on the same machine.
    /feeds, access control, messaging and buying postage answer 501.
  license: { name: BSD-3-Clause }
servers: [{ url: "http://127.0.0.1:1633" }]
paths:
  /bytes:
    post:
      summary: Store the body as a file. 201 means that it is durable.
      security: &owner [{ token: [] }]
      parameters:
        - $ref: "#/components/parameters/Level"
        - $ref: "#/components/parameters/Encrypt"
        - $ref: "#/components/parameters/Pin"
        - $ref: "#/components/parameters/Batch"
        - $ref: "#/components/parameters/Tag"
        - $ref: "#/components/parameters/Name"
      requestBody: &bytes
        content: { application/octet-stream: { schema: { type: string, format: binary } } }
      responses: &created
        "201":
          description: Stored.
          content: { application/json: { schema: { $ref: "#/components/schemas/Created" } } }
        default: &error { $ref: "#/components/responses/Error" }
  /bytes/{reference}:
    get:
      summary: Read a file, verified and rebuilt. A loss after the first byte breaks the connection.
      parameters:
        - $ref: "#/components/parameters/Reference"
        - $ref: "#/components/parameters/Strategy"
        - $ref: "#/components/parameters/Fallback"
        - $ref: "#/components/parameters/Timeout"
        - $ref: "#/components/parameters/Range"
      responses: &content
        "200": { description: The content., content: { "*/*": { schema: { type: string, format: binary } } } }
        "206": { description: The ranges asked for. }
        "304": { description: The ETag matches. }
        default: *error
  /bzz:
    post:
      summary: Store a file under a name, or a collection, with a manifest.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/Level"
        - $ref: "#/components/parameters/Encrypt"
        - $ref: "#/components/parameters/Pin"
        - $ref: "#/components/parameters/Batch"
        - $ref: "#/components/parameters/Tag"
        - $ref: "#/components/parameters/Name"
        - { name: Swarm-Collection, in: header, description: Needed for a tar., schema: { type: boolean } }
        - { name: Swarm-Index-Document, in: header, schema: { type: string } }
        - { name: Swarm-Error-Document, in: header, schema: { type: string } }
      requestBody:
        content:
          application/x-tar: { schema: { type: string, format: binary } }
          multipart/form-data: { schema: { type: object } }
          "*/*": { schema: { type: string, format: binary } }
      responses: *created
  /bzz/{reference}:
    get:
      summary: Redirect to the same path with a slash.
      parameters: &reference [{ $ref: "#/components/parameters/Reference" }]
      responses: { "308": { description: See Location. } }
  /bzz/{reference}/{path}:
    get:
      summary: Read a file of a directory, or its index or error document.
      description: >-
        The manifest of a sequence feed stands for the directory of the feed's latest update.
        Swarm-Feed-Index then gives that update's number in hexadecimal, and
        Propolis-Feed-Reference the directory's reference.
      parameters:
        - $ref: "#/components/parameters/Reference"
        - $ref: "#/components/parameters/Path"
        - $ref: "#/components/parameters/Strategy"
        - $ref: "#/components/parameters/Fallback"
        - $ref: "#/components/parameters/Timeout"
        - $ref: "#/components/parameters/Range"
      responses: *content
  /chunks:
    post:
      summary: Store one chunk on every store. More than 4104 bytes are a single-owner chunk.
      security: *owner
      parameters: [{ $ref: "#/components/parameters/Batch" }]
      requestBody: *bytes
      responses: *created
  /chunks/{address}:
    get:
      summary: Read one chunk as it is stored, verified.
      parameters: [{ name: address, in: path, required: true, schema: { $ref: "#/components/schemas/Address" } }]
      responses: *content
  /soc/{owner}/{id}:
    parameters:
      - { name: owner, in: path, required: true, schema: { type: string, pattern: "^[0-9a-fA-F]{40}$" } }
      - { name: id, in: path, required: true, schema: { $ref: "#/components/schemas/Address" } }
    post:
      summary: Store a single-owner chunk. The body is the chunk that it wraps.
      security: *owner
      parameters:
        - { name: sig, in: query, required: true, schema: { type: string, pattern: "^[0-9a-fA-F]{130}$" } }
        - $ref: "#/components/parameters/Batch"
      requestBody: *bytes
      responses: *created
    get:
      summary: Read the file under a single-owner chunk.
      parameters: [{ name: Swarm-Only-Root-Chunk, in: header, schema: { type: boolean } }]
      responses: *content
  /stewardship/{reference}:
    parameters: *reference
    get:
      summary: Say whether all of it can be read, rebuilding included.
      responses:
        "200":
          description: The verdict.
          content: { application/json: { schema: { type: object, properties: { isRetrievable: { type: boolean } } } } }
        default: *error
    put:
      summary: Write back what is missing or corrupt. With a batch, upload every chunk to a Bee node again.
      security: *owner
      parameters: [{ $ref: "#/components/parameters/Batch" }]
      responses: &ok
        "200": { description: Done., content: { application/json: { schema: { type: object } } } }
        default: *error
  /pins:
    get: { summary: List the catalogue's references., security: *owner, responses: *ok }
  /pins/{reference}:
    parameters: *reference
    get: { summary: Say whether it is in the catalogue., security: *owner, responses: *ok }
    post:
      summary: Add it to the catalogue, if all of it can be read.
      security: *owner
      parameters: [{ $ref: "#/components/parameters/Name" }]
      responses: { "200": { description: It was there. }, "201": { description: Added. }, default: *error }
    delete: { summary: Take it out of the catalogue. That frees no space., security: *owner, responses: *ok }
  /tags:
    get: { summary: List the tags., security: *owner, responses: *ok }
    post: { summary: Make a tag., security: *owner, responses: { "201": { description: The tag. }, default: *error } }
  /tags/{uid}:
    parameters: [{ name: uid, in: path, required: true, schema: { type: integer } }]
    get: { summary: Count the chunks uploaded under a tag., security: *owner, responses: *ok }
    patch: { summary: Accepted; a tag already knows when its upload ends., security: *owner, responses: *ok }
    delete: { summary: Forget a tag., security: *owner, responses: { "204": { description: Done. }, default: *error } }
  /stamps:
    get: { summary: 'List a Bee store''s batches, or else one placeholder.', security: *owner, responses: *ok }
  /stamps/{batch}:
    parameters: [{ name: batch, in: path, required: true, schema: { $ref: "#/components/schemas/Address" } }]
    get: { summary: 'Describe a Bee store''s batch, or else a placeholder.', security: *owner, responses: *ok }
  /topology:
    get: { summary: Describe a node with no peers., responses: *ok }
  /node:
    get: { summary: Describe a node with no blockchain., responses: *ok }
  /gateway:
    get: { summary: Tell swarm-cli that it may pin and encrypt., responses: *ok }
  /health:
    get: { summary: Say that the gateway runs., responses: *ok }
  /readiness:
    get: { summary: Say whether any store is up; 400 if none is., responses: *ok }
  /metrics:
    get: { summary: Prometheus metrics., responses: *content }
  /:
    get: { summary: The web page., responses: *content }
  /propolis/v1/assets/{name}:
    parameters: [{ name: name, in: path, required: true, schema: { type: string } }]
    get: { summary: A part of the web page., responses: *content }
  /propolis/v1/openapi.yaml:
    get: { summary: This file., responses: *content }
  /propolis/v1/status:
    get: { summary: 'The version, the limits and the state of each store.', security: *owner, responses: *ok }
  /propolis/v1/catalogue:
    get: { summary: 'The catalogue''s entries, as "propolis ls --json" gives them.', security: *owner, responses: *ok }
  /propolis/v1/overview:
    get:
      summary: Each entry with its last check, and each store's state and disk space. It reads no content.
      security: *owner
      responses:
        "200":
          description: The overview.
          content: { application/json: { schema: { $ref: "#/components/schemas/Overview" } } }
        default: *error
  /propolis/v1/usage:
    get:
      summary: Measure what the stores hold, as "propolis usage --json" does. It follows every entry, and so may take long.
      security: *owner
      responses: *ok
  /propolis/v1/find:
    get:
      summary: Search every version of every entry for files, newest first. A file that versions share is listed once.
      security: *owner
      parameters:
        - { name: pattern, in: query, required: true, description: 'As a line of a gitignore file, such as "*.pdf".', schema: { type: string } }
        - { name: in, in: query, description: Search only this directory., schema: { $ref: "#/components/schemas/Reference" } }
      responses:
        "200":
          description: What was found.
          content: { application/json: { schema: { $ref: "#/components/schemas/Search" } } }
        default: *error
  /propolis/v1/zip/{reference}/{path}:
    get:
      summary: Read a directory, or one folder of it, as an uncompressed zip archive.
      description: >-
        A loss after the first byte ends the archive with zeros in place of its table of
        contents, and breaks the connection. A directory with a path that would lead
        outside the folder it is unpacked in gets 422.
      parameters:
        - $ref: "#/components/parameters/Reference"
        - $ref: "#/components/parameters/Path"
        - $ref: "#/components/parameters/Strategy"
        - $ref: "#/components/parameters/Fallback"
        - $ref: "#/components/parameters/Timeout"
      responses:
        "200": { description: The archive., content: { application/zip: { schema: { type: string, format: binary } } } }
        default: *error
  /propolis/v1/forget/{reference}:
    post:
      summary: Take the entries with this reference off the list, and answer with them. That frees no space until a prune.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/Reference"
        - { name: name, in: query, description: Take only the entry of this name., schema: { type: string } }
        - { name: undo, in: query, description: Bring back what was forgotten., schema: { type: boolean } }
      responses: *ok
  /propolis/v1/check:
    get:
      summary: Check every entry, the longest unchecked first. 404 if there is none.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/AssumedLevel"
        - { name: quick, in: query, description: Ask only for presence., schema: { type: boolean } }
      responses: &reports
        "200":
          description: >-
            The report of "propolis check --json". If asked for as application/x-ndjson, it is the
            result in the last line, and lines with the bytes done and their total come before it.
          content:
            application/json: { schema: { type: object } }
            application/x-ndjson: { schema: { type: object } }
        default: *error
  /propolis/v1/repair:
    post:
      summary: Repair every entry, the longest unchecked first. 404 if there is none.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/AssumedLevel"
        - $ref: "#/components/parameters/Batch"
        - { name: dry_run, in: query, schema: { type: boolean } }
      responses: *reports
  /propolis/v1/files/{reference}/{path}:
    get:
      summary: List a folder of a directory, 200 entries at a time.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/Reference"
        - $ref: "#/components/parameters/Path"
        - { name: offset, in: query, schema: { type: integer } }
      responses: *ok
  /propolis/v1/plan:
    get:
      summary: The cost and risk of each level, as "propolis plan file SIZE --json" gives them.
      description: For a client that may read the catalogue, a gateway on several stores adds their cost under "set".
      parameters:
        - { name: size, in: query, required: true, schema: { type: integer, format: int64 } }
        - { name: loss, in: query, description: The share of chunks lost., schema: { type: number } }
        - { name: target, in: query, description: The accepted chance of losing the file., schema: { type: number } }
      responses: *ok
  /propolis/v1/check/{reference}:
    get:
      summary: Verify every chunk, and report. Damage and loss are findings, with status 200.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/Reference"
        - $ref: "#/components/parameters/AssumedLevel"
        - { name: quick, in: query, description: Ask only for presence., schema: { type: boolean } }
        - { name: map, in: query, description: Add the map of groups., schema: { type: boolean } }
      responses: &report
        "200":
          description: The report. If asked for as application/x-ndjson, lines of progress come before it.
          content:
            application/json: { schema: { $ref: "#/components/schemas/Report" } }
            application/x-ndjson:
              schema:
                type: object
                properties:
                  done: { type: integer }
                  total: { type: integer }
                  result: { $ref: "#/components/schemas/Report" }
                  error: { $ref: "#/components/schemas/Error" }
        default: *error
  /propolis/v1/repair/{reference}:
    post:
      summary: Write back what is missing or corrupt, and report as a check after it would.
      security: *owner
      parameters:
        - $ref: "#/components/parameters/Reference"
        - $ref: "#/components/parameters/AssumedLevel"
        - $ref: "#/components/parameters/Batch"
        - { name: dry_run, in: query, schema: { type: boolean } }
      responses: *report
components:
  securitySchemes:
    token: { type: http, scheme: bearer }
  responses:
    Error:
      description: A refusal or a failure.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
  parameters:
    Reference: { name: reference, in: path, required: true, schema: { $ref: "#/components/schemas/Reference" } }
    Path: { name: path, in: path, required: true, description: It may be empty or hold slashes., schema: { type: string } }
    Name: { name: name, in: query, description: 'The name in the catalogue, and of a single file.', schema: { type: string } }
    AssumedLevel: { name: level, in: query, description: The level of one-chunk files., schema: { $ref: "#/components/schemas/Level" } }
    Level: { name: Swarm-Redundancy-Level, in: header, schema: { type: integer, minimum: 0, maximum: 4, default: 1 } }
    Encrypt: { name: Swarm-Encrypt, in: header, schema: { type: boolean } }
    Pin: { name: Swarm-Pin, in: header, description: Add it to the catalogue., schema: { type: boolean } }
    Tag: { name: Swarm-Tag, in: header, schema: { type: integer } }
    Batch: { name: Swarm-Postage-Batch-Id, in: header, description: Passed on to a Bee store., schema: { $ref: "#/components/schemas/Address" } }
    Strategy: { name: Swarm-Redundancy-Strategy, in: header, description: "0 none, 1 data, 2 prox, 3 race or 4 auto.", schema: { type: integer, default: 4 } }
    Fallback: { name: Swarm-Redundancy-Fallback-Mode, in: header, schema: { type: boolean, default: true } }
    Timeout: { name: Swarm-Chunk-Retrieval-Timeout, in: header, description: A bare number is milliseconds., schema: { type: string, default: 30s } }
    Range: { name: Range, in: header, schema: { type: string } }
  schemas:
    Address: { type: string, pattern: "^[0-9a-fA-F]{64}$" }
    Reference: { type: string, pattern: "^([0-9a-fA-F]{64}){1,2}$" }
    Level: { type: string, enum: [none, medium, strong, insane, paranoid] }
    Status: { type: string, enum: [healthy, damaged, unknown, lost] }
    Created: { type: object, properties: { reference: { $ref: "#/components/schemas/Reference" } } }
    Ranges:
      type: array
      items: { type: object, properties: { offset: { type: integer }, length: { type: integer } } }
    Error:
      type: object
      properties:
        code: { type: integer }
        message: { type: string }
        reasons:
          type: array
          items: { type: object, properties: { field: { type: string }, error: { type: string } } }
    Faults:
      type: array
      description: The stores whose index or records are at fault, or were. They count in a report's verdict, and not in its status.
      items:
        type: object
        properties: { store: { type: string }, faults: { type: array, items: { type: string } }, mended: { type: boolean }, error: { type: string } }
    LastCheck:
      type: object
      nullable: true
      description: The last check or repair on the gateway's machine, or null if there has been none.
      properties: { time: { type: string, format: date-time }, status: { $ref: "#/components/schemas/Status" } }
    Overview:
      type: object
      properties:
        entries:
          type: array
          description: The catalogue's entries, oldest first, each with one more field.
          items: { type: object, properties: { last_check: { $ref: "#/components/schemas/LastCheck" } } }
        stores:
          type: array
          items:
            type: object
            properties:
              name: { type: string }
              down: { type: string, description: Why it cannot be used now. }
              disk_size: { type: integer, description: "The bytes of the disk that it is on, if it is on one." }
              disk_free: { type: integer }
        bookkeeping: { $ref: "#/components/schemas/LastCheck" }
        warnings: { type: array, description: Where the stores protect less than they seem to., items: { type: string } }
        gaps: { type: array, description: Why the list may be incomplete., items: { type: string } }
        batch:
          type: object
          description: The postage batch that the gateway was started with, if a store is a Bee node and that tells of it.
          properties:
            id: { type: string }
            expires: { type: string, format: date-time }
            expired: { type: boolean }
            soon: { type: boolean, description: It has less than 14 days left. }
    Search:
      type: object
      properties:
        files:
          type: array
          maxItems: 200
          items:
            type: object
            properties:
              name: { type: string, description: The name of the entry that holds the file. }
              reference: { $ref: "#/components/schemas/Reference" }
              time: { type: string, format: date-time }
              path: { type: string, description: Empty if the entry is itself the file. }
              size: { type: integer, description: "-1 if it cannot be opened." }
        total: { type: integer }
        unsearched: { type: array, description: The entries that could not be searched whole., items: { type: string } }
        gaps: { type: array, description: Why there may be entries that were not searched at all., items: { type: string } }
    Report:
      type: object
      properties:
        name: { type: string, description: The name of the newest entry with this reference. }
        address: { $ref: "#/components/schemas/Address" }
        status: { $ref: "#/components/schemas/Status" }
        verdict: { $ref: "#/components/schemas/Status" }
        indexes: { $ref: "#/components/schemas/Faults" }
        records: { $ref: "#/components/schemas/Faults" }
        dry_run: { type: boolean }
        size: { type: integer, description: "-1 if the root could not be read." }
        level: { $ref: "#/components/schemas/Level" }
        level_assumed: { type: boolean }
        feed:
          type: object
          description: The update that was followed, if the reference is that of a feed.
          properties:
            owner: { type: string }
            topic: { type: string }
            index: { type: integer }
            address: { type: string, description: The reference of the update's content without any key. }
            missing: { type: integer, description: Earlier updates that were not found. }
        quick: { type: boolean }
        chunks: { type: integer }
        missing: { type: integer }
        corrupt: { type: integer }
        unreachable: { type: integer }
        margin: { type: integer, description: How many more chunks the weakest group can lose. }
        root_copies: { type: integer }
        risk: { type: number, description: The chance of losing some of it at the level's assumed loss. }
        lost: { $ref: "#/components/schemas/Ranges" }
        lost_bytes: { type: integer }
        survives: { type: integer, description: How many more stores it can lose. }
        promised: { type: integer }
        scatter:
          type: object
          description: Present if it depends on a pack store. Surviving less than is due is not damage.
          properties:
            survives: { type: integer, description: "How many pack files, whichever they are, it can lose." }
            due: { type: integer, description: What a put achieves at its level. }
        written: { type: integer }
        files: { type: integer }
        stores:
          type: array
          items:
            type: object
            properties: { name: { type: string }, good: { type: integer }, corrupt: { type: integer }, error: { type: string } }
        affected:
          type: array
          description: The files and nodes of a directory that are not healthy.
          items:
            type: object
            properties:
              path: { type: string }
              node: { type: boolean }
              status: { $ref: "#/components/schemas/Status" }
              missing: { type: integer }
              corrupt: { type: integer }
              lost: { $ref: "#/components/schemas/Ranges" }
              error: { type: string }
        map:
          type: array
          maxItems: 1024
          description: Runs of groups. The first three fields are a run's sums, and the rest describe its worst group.
          items:
            type: object
            properties:
              groups: { type: integer }
              missing: { type: integer }
              corrupt: { type: integer }
              path: { type: string }
              node: { type: boolean }
              offset: { type: integer }
              length: { type: integer }
              height: { type: integer, description: "1 for leaves, more for parents, and 0 for the root and its replicas." }
              data: { type: integer, description: How many of the shards are data. }
              shards: { type: string, description: "A letter each: good, missing, corrupt or unreachable." }
              margin: { type: integer }
