export { type PostgresBackend, type PostgresOptions, postgresBackend } from '../postgres/index.js';
