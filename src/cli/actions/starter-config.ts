export const SECRETS_FOLDER = "evergrant-secrets";

/** What `init` writes. Each commented setting is valid once its `# ` is removed; prose starts with `##`. */
export const STARTER_CONFIG = `## Evergrant's config. \`evergrant doctor\` checks it, and \`evergrant serve\` runs it.
## \${NAME} reads an environment variable, and any secret may be { file: PATH }. Paths start at this file's folder.

## With no database.url, an embedded Postgres keeps its data here. Use a Postgres of your own in production.
dataDir: ./evergrant-data
# database:
#   url: \${DATABASE_URL}

## With no Redis, the queue is in Postgres. Redis needs maxmemory-policy noeviction, and no persistence.
# queue:
#   redisUrl: \${REDIS_URL}

## The master key wraps each tenant's data key. Back it up: without it, every user must connect again.
## For AWS KMS, replace the file line with  kms: { keyId: alias/evergrant, region: eu-west-1 }
keys:
  file: ./${SECRETS_FOLDER}/master.key

## Keep the API listener private. The public one serves only the connect flow and vendors' notifications.
listen:
  api: 127.0.0.1:7400
  public: 127.0.0.1:7401

## How browsers and vendors reach the public listener. Register {publicUrl}/callback/{vendor} as each redirect URI.
# publicUrl: https://connect.example.com

## Who may call the API. The roles are admin, read, proxy and token; admin includes only read.
callers:
  - name: backend
    apiKey: { file: ./${SECRETS_FOLDER}/backend.key }
    roles: [admin, proxy]

## Where events go, signed as Standard Webhooks.
# webhooks:
#   - url: https://app.example.com/hooks/evergrant
#     secret: { file: ./${SECRETS_FOLDER}/webhook.secret }

## One entry for each OAuth app registration. The profile defaults to the entry's name.
vendors:
#   quickbooks:
#     profile: intuit
#     clientId: \${INTUIT_CLIENT_ID}
#     clientSecret: \${INTUIT_CLIENT_SECRET}
#     scopes: [com.intuit.quickbooks.accounting]
`;
