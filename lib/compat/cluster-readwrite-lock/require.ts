import { ClusterReadwriteLock } from './index.js';

export = ClusterReadwriteLock;
