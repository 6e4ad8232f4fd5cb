/** What fits on the disk, by the admission that `steadio plan` and `steadio run` use. */
import { disks } from '../../../crds/disk.ts';
import type { QoSClass } from '../../../crds/qos-class.ts';
import { reservedShare } from '../../../crds/schedule.ts';
import { streamReservations } from '../../../crds/stream-reservation.ts';
import { DiskModel } from '../../../operator/admission/disk-model.ts';
import { requestedGrant } from '../../../operator/admission/request.ts';
import { admitAll } from '../../support/admission.ts';

export class Bookings {
  constructor(
    private readonly disk: object,
    private readonly classes: QoSClass[],
  ) {}

  /** The first refusal, and the share of the disk that the admitted hold. */
  plan(reservations: object[]): { refusal?: string; share: number } {
    const requests = reservations
      .map((each) => streamReservations.schema.parse(each))
      .map((each) => {
        const { spec } = this.classes.find(({ metadata }) => metadata.name === each.spec.className)!;
        return requestedGrant(each, spec, each.spec.claimName, { format: 'ext4' });
      });
    const { grants, refusals } = admitAll(DiskModel.of(disks.schema.parse(this.disk))!, requests);
    return { refusal: refusals[0]?.message, share: reservedShare(grants) };
  }

  /** The greatest whole amount whose reservations are all admitted; 0 if there is none. */
  most(reservationsFor: (amount: number) => object[]): number {
    const fits = (amount: number) => !this.plan(reservationsFor(amount)).refusal;
    let [admitted, refused] = [0, 1];
    while (fits(refused)) [admitted, refused] = [refused, refused * 4];
    while (refused - admitted > 1) {
      const middle = Math.floor((admitted + refused) / 2);
      if (fits(middle)) admitted = middle;
      else refused = middle;
    }
    return admitted;
  }
}
